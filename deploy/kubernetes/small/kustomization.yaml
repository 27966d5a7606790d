# For a small network: every service in one pod, with the store in SQLite on one volume.
# It needs the Secret pathloom-tls. Nothing is served while the pod is replaced.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: pathloom-small
resources: [namespace.yaml, volume.yaml, ../service]
images:
  - {name: pathloom, newName: pathloom, newTag: 1.0.0}
configMapGenerator:
  - name: pathloom-settings
    literals:
      - PATHLOOM_HOST=0.0.0.0
      - PATHLOOM_PORT=50051
      - PATHLOOM_PROBE_PORT=50052
      - PATHLOOM_METRICS_PORT=9464
      - PATHLOOM_WORKERS=1
      - PATHLOOM_WORKER_MEMORY=1536
      - PATHLOOM_DRAIN=30
      - PATHLOOM_DATABASE=sqlite:////var/lib/pathloom/pathloom.sqlite3
      - PATHLOOM_TLS_CERT=/etc/pathloom/tls/tls.crt
      - PATHLOOM_TLS_KEY=/etc/pathloom/tls/tls.key
      - PATHLOOM_TLS_CLIENT_CA=/etc/pathloom/tls/ca.crt
      - PATHLOOM_TLS_SERVER_NAME=pathloom
patches:
  # The coordinator and the solvers each have a worker and a reserve.
  - target: {kind: Deployment}
    patch: |
      - {op: add, path: /spec/replicas, value: 1}
      - {op: replace, path: /spec/minReadySeconds, value: 0}
      - {op: replace, path: /spec/strategy, value: {type: Recreate}}
      - {op: remove, path: /spec/template/spec/containers/0/lifecycle}
      - {op: replace, path: /spec/template/spec/containers/0/resources/limits/memory, value: 8Gi}
      - op: add
        path: /spec/template/spec/containers/0/volumeMounts/-
        value: {name: store, mountPath: /var/lib/pathloom}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: store, persistentVolumeClaim: {claimName: pathloom}}
  - patch: |
      $patch: delete
      apiVersion: autoscaling/v2
      kind: HorizontalPodAutoscaler
      metadata: {name: pathloom}
  - patch: |
      $patch: delete
      apiVersion: policy/v1
      kind: PodDisruptionBudget
      metadata: {name: pathloom}
