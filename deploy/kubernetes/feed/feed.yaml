# It calls its peers, which must accept the address that the pod's connections have outside the cluster.
# It has no probes: its heartbeat tells the live service, and the alerts, how it is.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pathloom-feed
  labels: &labels
    app.kubernetes.io/name: pathloom
    app.kubernetes.io/component: feed
spec:
  # Two pods must not share a feed's name.
  replicas: 1
  strategy: {type: Recreate}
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
            - follow
            - backbone
            - --feed=bgp-ls
            - --bgp-peer=192.0.2.1
            - --bgp-peer=192.0.2.2
            - --bgp-as=64500
            - --bgp-router-id=192.0.2.100
            - --server=dns:///pathloom-live:50051
            - --tls-ca=/etc/pathloom/tls/ca.crt
            - --tls-cert=/etc/pathloom/tls/tls.crt
            - --tls-key=/etc/pathloom/tls/tls.key
            - --tls-server-name=pathloom
          env:
            - name: PATHLOOM_BGP_PASSWORD
              valueFrom:
                secretKeyRef: {name: pathloom-bgp, key: password, optional: true}
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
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
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: pathloom-feed
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: pathloom, app.kubernetes.io/component: feed}
  policyTypes: [Ingress, Egress]
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - ports: [{port: 179}]
      to: [{ipBlock: {cidr: 192.0.2.0/24}}]
    - ports: [{port: 50051}]
      to:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: pathloom, app.kubernetes.io/component: live}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: pathloom-live-from-feed
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: pathloom, app.kubernetes.io/component: live}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 50051}]
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: pathloom, app.kubernetes.io/component: feed}
