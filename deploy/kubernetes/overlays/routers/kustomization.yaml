# Production, with a PCE and its standby open to routers. Put in your network's name, your routers, and
# their address range, here and in service.yaml. PCEP is plain TCP: keep it to a management network.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: pathloom
resources: [../production, service.yaml]
configMapGenerator:
  - name: pathloom-pcep
    literals:
      - PATHLOOM_PCEP_NETWORK=backbone
      - PATHLOOM_PCEP_ROUTER=A=192.0.2.1 B=192.0.2.2
      - PATHLOOM_PCEP_HOST=0.0.0.0
      - PATHLOOM_PCEP_PORT=4189
      # It only previews until this is true.
      - PATHLOOM_PCEP_PROGRAM=false
patches:
  - target: {kind: Deployment, name: pathloom-pcep}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/envFrom/-, value: {configMapRef: {name: pathloom-pcep}}}
      - {op: add, path: /spec/template/spec/containers/0/ports/-, value: {name: pcep, containerPort: 4189}}
  # Two pods with lasting names, each behind an address of its own. The one that holds the lease programs.
  - target: {kind: Deployment, name: pathloom-pcep}
    patch: |
      - {op: replace, path: /kind, value: StatefulSet}
      - {op: replace, path: /spec/replicas, value: 2}
      - {op: remove, path: /spec/strategy}
      - {op: add, path: /spec/serviceName, value: pathloom-pcep}
      - {op: add, path: /spec/podManagementPolicy, value: Parallel}
      - op: add
        path: /spec/template/spec/affinity
        value:
          podAntiAffinity:
            requiredDuringSchedulingIgnoredDuringExecution:
              - topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {app.kubernetes.io/name: pathloom, app.kubernetes.io/component: pcep}
  - target: {kind: NetworkPolicy, name: pathloom-pcep}
    patch: |
      - op: add
        path: /spec/ingress/-
        value:
          ports: [{port: 4189}]
          from: [{ipBlock: {cidr: 192.0.2.0/24}}]
