# Production, with the console of one live network. Put in your network's name, in console.yaml.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: pathloom
resources: [../overlays/production, console.yaml]
images:
  - {name: pathloom, newName: pathloom, newTag: 1.0.0}
