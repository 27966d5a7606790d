apiVersion: 1
providers:
  - name: Pathloom
    type: file
    options:
      path: /etc/dashboards
