# For one machine, as in ../compose.yaml. The alerts and the dashboard look for job="pathloom".
global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: pathloom
    static_configs:
      - targets: ["pathloom:9464"]
