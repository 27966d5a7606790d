apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pathloom
  labels:
    app.kubernetes.io/name: pathloom
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: pathloom
