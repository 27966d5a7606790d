apiVersion: v1
kind: Namespace
metadata:
  name: pathloom-development
  labels:
    pod-security.kubernetes.io/enforce: restricted
