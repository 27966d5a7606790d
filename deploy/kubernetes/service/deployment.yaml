apiVersion: apps/v1
kind: Deployment
metadata:
  name: pathloom
  labels:
    app.kubernetes.io/name: pathloom
spec:
  # The autoscaler sets the replicas. Clients need time to find a new pod before an old one goes.
  minReadySeconds: 30
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: pathloom
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pathloom
    spec:
      automountServiceAccountToken: false
      # The variables that Kubernetes makes for Services could clash with the PATHLOOM_* settings.
      enableServiceLinks: false
      # More than the pause before SIGTERM plus PATHLOOM_DRAIN.
      terminationGracePeriodSeconds: 140
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: pathloom
      containers:
        - name: pathloom
          image: pathloom:1.0.0
          args: [serve]
          envFrom:
            - configMapRef:
                name: pathloom-settings
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: probes, containerPort: 50052}
            - {name: metrics, containerPort: 9464}
          # The kubelet cannot speak TLS, so it has a port that answers nothing but health checks.
          startupProbe:
            grpc: {port: 50052, service: liveness}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            grpc: {port: 50052, service: liveness}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            grpc: {port: 50052}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            preStop:
              exec:
                command: [sleep, "10"]  # while DNS still gives out this pod
          # There is one worker for each core of the limit. The memory limit covers
          # PATHLOOM_WORKER_MEMORY for each and for the reserve, and 2 GiB for the server and its queue.
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {cpu: "2", memory: 14Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: tls, mountPath: /etc/pathloom/tls, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 512Mi}
        - name: tls
          secret: {secretName: pathloom-tls, defaultMode: 0440}
