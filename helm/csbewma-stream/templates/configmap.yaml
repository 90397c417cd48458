apiVersion: v1
kind: ConfigMap
{{ include "csbewma.metadata" . }}
data:
  csbewma.yaml: |
    {{- include "csbewma.config" . | nindent 4 }}
