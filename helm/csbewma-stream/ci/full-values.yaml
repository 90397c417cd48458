monitors:
  filler-3:
    topics: [head-1, head-2, seal, gate]
    window: 1s
    streams:
      head-1: {median: 500.2}
      head-2: {median: 499.8, p0: 0.56}
      seal: {outside: [1.8, 2.4], p0: 0.05}
      gate: {binary: true, p0: 0.02}
    chart: {arl0: 2592000}
config:
  publish_samples: true
  kafka:
    bootstrap_servers: kafka:9093
    sasl: {mechanism: SCRAM-SHA-512}
  schema_registry: {url: "http://schema-registry:8081"}
credentials:
  sasl: {existingSecret: kafka-login}
  tls: {existingSecret: kafka-tls, certKey: tls.crt, keyKey: tls.key}
  schemaRegistry: {existingSecret: registry-login}
image:
  pullSecrets: [{name: pull}]
persistence: {enabled: true, storageClass: fast}
serviceAccountName: csbewma
podAnnotations: {team: quality}
podLabels: {team: quality}
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: dedicated, operator: Exists}]
affinity:
  podAntiAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - weight: 1
        podAffinityTerm:
          topologyKey: kubernetes.io/hostname
          labelSelector: {matchLabels: {team: quality}}
extraEnv: [{name: CSBEWMA_LOG_LEVEL, value: info}]
extraVolumes: [{name: extra, emptyDir: {}}]
extraVolumeMounts: [{name: extra, mountPath: /extra}]
serviceMonitor: {enabled: true, labels: {release: prometheus}}
prometheusRule: {enabled: true, labels: {release: prometheus}}
dashboards: {enabled: true, annotations: {grafana_folder: Quality}}
networkPolicy:
  enabled: true
  ingressFrom:
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}
  egress:
    - ports: [{port: 9093, protocol: TCP}, {port: 8081, protocol: TCP}]
keda: {enabled: true}
