# Cases for `promtool test rules`. Each alert is shown to fire, and to keep quiet.
rule_files: [../../helm/csbewma-stream/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a long incident pages and resolves; a later short one is reported alone
    interval: 1m
    input_series:
      - series: csbewma_alarm_active{job="j", instance="a", monitor="filler"}
        values: 0 0 1 1 0x12
      - series: csbewma_alarm_info{job="j", instance="a", monitor="filler", direction="up", cause="stream", streams="head-7"}
        values: _ _ 1x14
      - series: csbewma_last_alarm_timestamp_seconds{job="j", instance="a", monitor="filler"}
        values: _ _ 100x4 400x9
    alert_rule_test:
      - {eval_time: 1m, alertname: CsbewmaOutOfControl}
      - eval_time: 2m
        alertname: CsbewmaOutOfControl
        exp_alerts:
          - exp_labels: {severity: critical, job: j, monitor: filler, direction: up, streams: head-7}
            exp_annotations:
              summary: "filler is out of control (up): head-7"
              runbook: docs/operating.md#csbewmaoutofcontrol
      - {eval_time: 7m, alertname: CsbewmaOutOfControl}
      - {eval_time: 2m, alertname: CsbewmaShortIncident}
      - {eval_time: 5m, alertname: CsbewmaShortIncident}
      - eval_time: 7m
        alertname: CsbewmaShortIncident
        exp_alerts:
          - exp_labels: {severity: warning, job: j, monitor: filler, direction: up, streams: head-7}
            exp_annotations:
              summary: "filler was briefly out of control (up): head-7"
              runbook: docs/operating.md#csbewmashortincident
      - {eval_time: 13m, alertname: CsbewmaShortIncident}

  - name: silence of a stream and of a monitor
    interval: 1m
    input_series:
      - series: csbewma_silent_stream_info{job="j", instance="a", monitor="filler", stream="seal"}
        values: 1x10
      - series: csbewma_last_window_age_seconds{job="j", instance="a", monitor="filler"}
        values: 0+60x10
      - series: csbewma_window_deadline_seconds{job="j", instance="a", monitor="filler"}
        values: 33x10
      - series: csbewma_last_window_age_seconds{job="j", instance="a", monitor="hourly"}
        values: 0+60x10
      - series: csbewma_window_deadline_seconds{job="j", instance="a", monitor="hourly"}
        values: 3632x10
    alert_rule_test:
      - {eval_time: 3m, alertname: CsbewmaStreamSilent}
      - eval_time: 6m
        alertname: CsbewmaStreamSilent
        exp_alerts:
          - exp_labels: {severity: warning, job: j, monitor: filler, stream: seal}
            exp_annotations:
              summary: seal of filler has stopped reporting
              runbook: docs/operating.md#csbewmastreamsilent
      - {eval_time: 3m, alertname: CsbewmaMonitorStalled}
      - eval_time: 5m
        alertname: CsbewmaMonitorStalled
        exp_alerts:
          - exp_labels: {severity: critical, job: j, monitor: filler}
            exp_annotations:
              summary: filler has closed no window for 5m 0s
              runbook: docs/operating.md#csbewmamonitorstalled

  - name: lag that rises, and not a backlog that shrinks
    interval: 1m
    input_series:
      - series: csbewma_consumer_lag_records{job="j", instance="a", stage="ingest"}
        values: 0+20000x20
      - series: csbewma_consumer_lag_records{job="j", instance="a", stage="chart"}
        values: 900000-20000x20
    alert_rule_test:
      - eval_time: 15m
        alertname: CsbewmaLagRising
        exp_alerts:
          - exp_labels: {severity: warning, job: j, stage: ingest}
            exp_annotations:
              summary: The ingest stage is falling behind
              runbook: docs/operating.md#csbewmalagrising

  - name: many rejected records and not a few; lost ones from the first scrape on
    interval: 1m
    input_series:
      - series: csbewma_observations_total{job="j", instance="a", monitor="filler"}
        values: 0+6000x40
      - series: csbewma_rejected_total{job="j", instance="a", reason="late"}
        values: 0+600x40
      - series: csbewma_rejected_total{job="j", instance="a", reason="bad_json"}
        values: 0+6x40
      - series: csbewma_lost_records_total{job="j", instance="a", source="input"}
        values: 15x40
      - series: csbewma_lost_records_total{job="j", instance="a", source="packets"}
        values: 0x40
    alert_rule_test:
      - eval_time: 15m
        alertname: CsbewmaRecordsRejected
        exp_alerts:
          - exp_labels: {severity: warning, job: j, reason: late}
            exp_annotations:
              summary: Over 1% of records are rejected as late
              runbook: docs/operating.md#csbewmarecordsrejected
      - eval_time: 1m
        alertname: CsbewmaRecordsLost
        exp_alerts:
          - exp_labels: {severity: critical, job: j, source: input}
            exp_annotations:
              summary: Retention deleted input records before they were read
              runbook: docs/operating.md#csbewmarecordslost
      - {eval_time: 35m, alertname: CsbewmaRecordsLost}

  - name: workers that are down, gone or not ready, and not other programs
    interval: 1m
    input_series:
      - {series: 'up{job="j", instance="a"}', values: 1 1 0x15}
      - {series: 'csbewma_build_info{job="j", instance="a"}', values: 1 1 stale}
      - {series: 'up{job="j", instance="b"}', values: 1x17}
      - {series: 'csbewma_ready{job="j", instance="b"}', values: 1 0x16}
      - {series: 'up{job="gone", instance="c"}', values: 1 1 stale}
      - {series: 'csbewma_build_info{job="gone", instance="c"}', values: 1 1 stale}
      - {series: 'up{job="other", instance="d"}', values: 0x17}
    alert_rule_test:
      - {eval_time: 3m, alertname: CsbewmaWorkerDown}
      - eval_time: 5m
        alertname: CsbewmaWorkerDown
        exp_alerts:
          - exp_labels: {severity: critical, job: j, instance: a}
            exp_annotations:
              summary: The worker a of j is down
              runbook: docs/operating.md#csbewmaworkerdown
          - exp_labels: {severity: critical, job: gone}
            exp_annotations:
              summary: Every worker of gone is down
              runbook: docs/operating.md#csbewmaworkerdown
      - {eval_time: 5m, alertname: CsbewmaWorkerNotReady}
      - eval_time: 12m
        alertname: CsbewmaWorkerNotReady
        exp_alerts:
          - exp_labels: {severity: critical, job: j, instance: b}
            exp_annotations:
              summary: The worker b of j is not ready
              runbook: docs/operating.md#csbewmaworkernotready
