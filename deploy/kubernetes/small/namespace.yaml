apiVersion: v1
kind: Namespace
metadata:
  name: pathloom-small
  labels:
    pod-security.kubernetes.io/enforce: restricted
