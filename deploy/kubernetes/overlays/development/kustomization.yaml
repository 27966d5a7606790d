# For a cluster on a laptop: one small pod of each service, with no TLS and no Secrets.
# VPNs and live networks go to SQLite files that are lost with their pods.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: pathloom-development
resources: [namespace.yaml, ../../base]
configMapGenerator:
  - name: pathloom-settings
    behavior: replace
    literals:
      - PATHLOOM_HOST=0.0.0.0
      - PATHLOOM_PORT=50051
      - PATHLOOM_PROBE_PORT=50052
      - PATHLOOM_METRICS_PORT=9464
      - PATHLOOM_WORKER_MEMORY=1024
      - PATHLOOM_DRAIN=10
      - PATHLOOM_ALLOW_PLAINTEXT=true
patches:
  - target: {kind: Deployment}
    patch: |
      - {op: replace, path: /spec/minReadySeconds, value: 0}
      - {op: remove, path: /spec/template/spec/volumes/1}
      - {op: remove, path: /spec/template/spec/containers/0/volumeMounts/1}
      - op: replace
        path: /spec/template/spec/containers/0/resources
        value:
          requests: {cpu: 100m, memory: 256Mi}
          limits: {cpu: "1", memory: 3Gi}
  - target: {kind: Deployment, name: pathloom-(hose|live)}
    patch: |
      - {op: test, path: /spec/template/spec/containers/0/env/0/name, value: PATHLOOM_DATABASE}
      - op: replace
        path: /spec/template/spec/containers/0/env/0
        value: {name: PATHLOOM_DATABASE, value: "sqlite:////tmp/pathloom.sqlite3"}
  - target: {kind: Deployment, name: pathloom-coordinator}
    patch: |
      - {op: test, path: /spec/template/spec/containers/0/env/1/name, value: PATHLOOM_WORKERS}
      - {op: remove, path: /spec/template/spec/containers/0/env/1}
  - target: {kind: HorizontalPodAutoscaler}
    patch: |
      - {op: replace, path: /spec/minReplicas, value: 1}
      - {op: replace, path: /spec/maxReplicas, value: 1}
