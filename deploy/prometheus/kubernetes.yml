# For a Prometheus in the namespace "monitoring", which the network policies let in. A headless
# Service's name gives the address of each ready pod, so no access to the Kubernetes API is needed.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: pathloom
    dns_sd_configs:
      - type: A
        port: 9464
        refresh_interval: 15s
        names:
          - pathloom-pathset.pathloom.svc.cluster.local
          - pathloom-restoration.pathloom.svc.cluster.local
          - pathloom-placement.pathloom.svc.cluster.local
          - pathloom-multilayer.pathloom.svc.cluster.local
          - pathloom-labels.pathloom.svc.cluster.local
          - pathloom-hose.pathloom.svc.cluster.local
          - pathloom-coordinator.pathloom.svc.cluster.local
          - pathloom-segments.pathloom.svc.cluster.local
          - pathloom-traffic.pathloom.svc.cluster.local
          - pathloom-live.pathloom.svc.cluster.local
          - pathloom-pcep.pathloom.svc.cluster.local
