apiVersion: v1
kind: Namespace
metadata:
  name: pathloom
  labels:
    pod-security.kubernetes.io/enforce: restricted
