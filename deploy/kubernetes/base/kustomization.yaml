# The services under mutual TLS. They need the Secrets pathloom-tls and pathloom-database.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [pathset, restoration, placement, multilayer, labels, hose, segments, traffic, coordinator, live, pcep]
configMapGenerator:
  - name: pathloom-settings
    literals:
      - PATHLOOM_HOST=0.0.0.0
      - PATHLOOM_PORT=50051
      - PATHLOOM_PROBE_PORT=50052
      - PATHLOOM_METRICS_PORT=9464
      - PATHLOOM_WORKER_MEMORY=4096
      - PATHLOOM_QUEUE=32
      - PATHLOOM_DRAIN=120
      # A client looks for new pods only when a connection closes.
      - PATHLOOM_MAX_CONNECTION_AGE=30
      - PATHLOOM_TLS_CERT=/etc/pathloom/tls/tls.crt
      - PATHLOOM_TLS_KEY=/etc/pathloom/tls/tls.key
      - PATHLOOM_TLS_CLIENT_CA=/etc/pathloom/tls/ca.crt
      - PATHLOOM_TLS_SERVER_NAME=pathloom
