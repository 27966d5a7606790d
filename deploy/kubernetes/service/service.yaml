apiVersion: v1
kind: Service
metadata:
  name: pathloom
  labels:
    app.kubernetes.io/name: pathloom
spec:
  # Headless: a gRPC client keeps its connections, so it must see every pod to spread its calls.
  clusterIP: None
  selector:
    app.kubernetes.io/name: pathloom
  ports:
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: grpc}
