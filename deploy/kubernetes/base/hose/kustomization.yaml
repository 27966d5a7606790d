apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../service]
nameSuffix: -hose
labels:
  - pairs: {app.kubernetes.io/component: hose}
    includeSelectors: true
patches:
  - target: {kind: Deployment}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: hose}
      - op: add
        path: /spec/template/spec/containers/0/env
        value:
          - name: PATHLOOM_DATABASE
            valueFrom:
              secretKeyRef: {name: pathloom-database, key: url}
  - target: {kind: NetworkPolicy}
    patch: |
      - op: add
        path: /spec/egress
        value:
          - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
          - ports: [{port: 5432}]  # PostgreSQL, inside the cluster or not
