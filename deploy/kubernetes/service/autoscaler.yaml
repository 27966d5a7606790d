apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: pathloom
  labels:
    app.kubernetes.io/name: pathloom
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: pathloom}
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
  behavior:
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 120}
