apiVersion: v1
kind: Service
metadata:
  name: pathloom-pcep-routers
  labels:
    app.kubernetes.io/name: pathloom
    app.kubernetes.io/component: pcep
spec:
  type: LoadBalancer
  # The PCE knows a router by its source address, which any other policy would rewrite.
  externalTrafficPolicy: Local
  loadBalancerSourceRanges: [192.0.2.0/24]
  selector:
    app.kubernetes.io/name: pathloom
    app.kubernetes.io/component: pcep
    statefulset.kubernetes.io/pod-name: pathloom-pcep-0
  ports:
    - {name: pcep, port: 4189, targetPort: pcep}
---
apiVersion: v1
kind: Service
metadata:
  name: pathloom-pcep-routers-standby
  labels:
    app.kubernetes.io/name: pathloom
    app.kubernetes.io/component: pcep
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  loadBalancerSourceRanges: [192.0.2.0/24]
  selector:
    app.kubernetes.io/name: pathloom
    app.kubernetes.io/component: pcep
    statefulset.kubernetes.io/pod-name: pathloom-pcep-1
  ports:
    - {name: pcep, port: 4189, targetPort: pcep}
