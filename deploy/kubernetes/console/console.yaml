# It has no login, so it listens on the pod's loopback: for `kubectl port-forward`, or a proxy beside it.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pathloom-console
  labels: &labels
    app.kubernetes.io/name: pathloom
    app.kubernetes.io/component: console
spec:
  replicas: 1
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: pathloom
          image: pathloom:1.0.0
          args:
            - live
            - console
            - backbone
            - --server=dns:///pathloom-live:50051
            - --tls-ca=/etc/pathloom/tls/ca.crt
            - --tls-cert=/etc/pathloom/tls/tls.crt
            - --tls-key=/etc/pathloom/tls/tls.key
            - --tls-server-name=pathloom
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {cpu: "1", memory: 4Gi}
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
        # A certificate of its own, which is no --tls-writer, keeps it read-only at the service too.
        - name: tls
          secret: {secretName: pathloom-console-tls, defaultMode: 0440}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: pathloom-console
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: pathloom, app.kubernetes.io/component: console}
  policyTypes: [Ingress, Egress]
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - ports: [{port: 50051}]
      to:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: pathloom, app.kubernetes.io/component: live}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: pathloom-live-from-console
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: pathloom, app.kubernetes.io/component: live}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 50051}]
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: pathloom, app.kubernetes.io/component: console}
