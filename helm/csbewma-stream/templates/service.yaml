apiVersion: v1
kind: Service
{{ include "csbewma.metadata" . }}
spec:
  clusterIP: None
  # A worker that is not ready still has metrics that say why.
  publishNotReadyAddresses: true
  selector:
    {{- include "csbewma.selector" . | nindent 4 }}
  ports:
    - {name: http, port: {{ .Values.port }}, targetPort: http}
