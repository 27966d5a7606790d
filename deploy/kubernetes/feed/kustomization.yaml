# Production, with a BGP-LS feed. Put in your network's name, your peers and their range, in feed.yaml.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: pathloom
resources: [../overlays/production, feed.yaml]
images:
  - {name: pathloom, newName: pathloom, newTag: 1.0.0}
