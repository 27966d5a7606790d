# It is idle, with its PCEP port shut, until ../../overlays/routers names a network and its routers.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../service]
nameSuffix: -pcep
labels:
  - pairs: {app.kubernetes.io/component: pcep}
    includeSelectors: true
patches:
  - target: {kind: Deployment}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: pcep}
      # Routers call a PCE by its address, so a second one needs its own: see ../../overlays/routers.
      - {op: add, path: /spec/replicas, value: 1}
      - {op: replace, path: /spec/strategy, value: {type: Recreate}}
      # A router erases our policies some time after losing us (FRR: 120 s at most), so the next pod must come soon.
      - {op: remove, path: /spec/template/spec/containers/0/lifecycle}
      - op: add
        path: /spec/template/spec/containers/0/env
        value:
          - {name: PATHLOOM_PEER, value: "live=dns:///pathloom-live:50051"}
      - op: replace
        path: /spec/template/spec/containers/0/resources
        value:
          requests: {cpu: 500m, memory: 512Mi}
          limits: {cpu: "1", memory: 2Gi}
  - patch: |
      $patch: delete
      apiVersion: autoscaling/v2
      kind: HorizontalPodAutoscaler
      metadata: {name: pathloom}
  - target: {kind: NetworkPolicy}
    patch: |
      - {op: remove, path: /spec/ingress/0/from/0}
      - op: add
        path: /spec/egress
        value:
          - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
          - ports: [{port: 50051}]
            to:
              - podSelector:
                  matchExpressions:
                    - {key: app.kubernetes.io/name, operator: In, values: [pathloom]}
                    - {key: app.kubernetes.io/component, operator: In, values: [live]}
