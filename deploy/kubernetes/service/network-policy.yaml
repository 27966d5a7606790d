# Other pods are chosen by matchExpressions, since Kustomize adds a service's own label to matchLabels.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: pathloom
  labels:
    app.kubernetes.io/name: pathloom
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: pathloom
  policyTypes: [Ingress, Egress]
  ingress:
    - ports:
        - port: 50051
      from:
        - podSelector:
            matchExpressions:
              - {key: app.kubernetes.io/name, operator: In, values: [pathloom]}
              - {key: app.kubernetes.io/component, operator: In, values: [coordinator]}
        - namespaceSelector:
            matchLabels:
              pathloom-client: "true"
    - ports:
        - port: 9464
      from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
