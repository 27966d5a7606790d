apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../service]
nameSuffix: -coordinator
labels:
  - pairs: {app.kubernetes.io/component: coordinator}
    includeSelectors: true
patches:
  - target: {kind: Deployment}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: coordinator}
      - op: add
        path: /spec/template/spec/containers/0/env
        value:
          - name: PATHLOOM_PEER
            value: >-
              pathset=dns:///pathloom-pathset:50051
              restoration=dns:///pathloom-restoration:50051
              placement=dns:///pathloom-placement:50051
              multilayer=dns:///pathloom-multilayer:50051
              labels=dns:///pathloom-labels:50051
              hose=dns:///pathloom-hose:50051
              segments=dns:///pathloom-segments:50051
              traffic=dns:///pathloom-traffic:50051
          # A plan mostly waits for the other services, so there are more workers than cores.
          - {name: PATHLOOM_WORKERS, value: "4"}
      - op: replace
        path: /spec/template/spec/containers/0/resources
        value:
          requests: {cpu: 500m, memory: 2Gi}
          limits: {cpu: "2", memory: 22Gi}
  - target: {kind: NetworkPolicy}
    patch: |
      - {op: replace, path: /spec/ingress/0/from/0/podSelector/matchExpressions/1/values, value: [live]}
      - op: add
        path: /spec/egress
        value:
          - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
          - ports: [{port: 50051}]
            to:
              - podSelector:
                  matchExpressions:
                    - {key: app.kubernetes.io/name, operator: In, values: [pathloom]}
