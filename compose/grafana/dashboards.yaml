apiVersion: 1
providers:
  - name: csbewma
    type: file
    options: {path: /etc/csbewma/dashboards}
