# The base in a namespace of its own, spread over zones. Set newName to where you pushed the image.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: pathloom
resources: [namespace.yaml, ../../base]
images:
  - {name: pathloom, newName: pathloom, newTag: 1.0.0}
patches:
  - target: {kind: Deployment}
    patch: |
      - op: copy
        from: /spec/template/spec/topologySpreadConstraints/0
        path: /spec/template/spec/topologySpreadConstraints/-
      - op: replace
        path: /spec/template/spec/topologySpreadConstraints/1/topologyKey
        value: topology.kubernetes.io/zone
