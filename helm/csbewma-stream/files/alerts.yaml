groups:
  - name: csbewma
    rules:
      - alert: CsbewmaOutOfControl
        expr: |
          max by (namespace, job, monitor, direction, streams) (
            csbewma_alarm_info and on (job, instance, monitor) csbewma_alarm_active == 1
          )
        # Bridges the moment in which a monitor moves from one worker to another.
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.monitor }} is out of control ({{ $labels.direction }}): {{ $labels.streams }}"
          runbook: docs/operating.md#csbewmaoutofcontrol

      # The last incident fired lately, and no scrape saw it open.
      - alert: CsbewmaShortIncident
        expr: |
          max by (namespace, job, monitor, direction, streams) (
            csbewma_alarm_info and on (job, instance, monitor) (
              (time() - csbewma_last_alarm_timestamp_seconds < 300)
              unless csbewma_alarm_active == 1
              unless csbewma_last_alarm_timestamp_seconds == max_over_time(
                (csbewma_last_alarm_timestamp_seconds and csbewma_alarm_active == 1)[6m:1s]
              )
            )
          )
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.monitor }} was briefly out of control ({{ $labels.direction }}): {{ $labels.streams }}"
          runbook: docs/operating.md#csbewmashortincident

      - alert: CsbewmaStreamSilent
        expr: max by (namespace, job, monitor, stream) (csbewma_silent_stream_info)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} of {{ $labels.monitor }} has stopped reporting"
          runbook: docs/operating.md#csbewmastreamsilent

      - alert: CsbewmaMonitorStalled
        expr: |
          max by (namespace, job, monitor) (
            csbewma_last_window_age_seconds > 3 * csbewma_window_deadline_seconds
          )
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.monitor }} has closed no window for {{ $value | humanizeDuration }}"
          runbook: docs/operating.md#csbewmamonitorstalled

      - alert: CsbewmaLagRising
        expr: |
          sum by (namespace, job, stage) (csbewma_consumer_lag_records) > 10000
          and sum by (namespace, job, stage) (deriv(csbewma_consumer_lag_records[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.stage }} stage is falling behind"
          runbook: docs/operating.md#csbewmalagrising

      - alert: CsbewmaRecordsRejected
        expr: |
          sum by (namespace, job, reason) (rate(csbewma_rejected_total[5m]))
          > on (namespace, job) group_left
          0.01 * sum by (namespace, job) (rate(csbewma_observations_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of records are rejected as {{ $labels.reason }}"
          runbook: docs/operating.md#csbewmarecordsrejected

      - alert: CsbewmaRecordsLost
        # A loss is mostly found at start, before the counter was ever seen at 0.
        expr: |
          sum by (namespace, job, source) (
            increase(csbewma_lost_records_total[30m]) > 0
            or (csbewma_lost_records_total > 0 unless csbewma_lost_records_total offset 30m)
          )
        labels: {severity: critical}
        annotations:
          summary: "Retention deleted {{ $labels.source }} records before they were read"
          runbook: docs/operating.md#csbewmarecordslost

      - alert: CsbewmaWorkerDown
        # The last part is for workers that have left service discovery too.
        expr: |
          up{job=~".*csbewma.*"} == 0
          or (up == 0 and on (job, instance) last_over_time(csbewma_build_info[1d]))
          or (
            count by (namespace, job) (last_over_time(csbewma_build_info[1d]))
            unless count by (namespace, job) (up)
          )
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ with $labels.instance }}The worker {{ . }}{{ else }}Every worker{{ end }} of {{ $labels.job }} is down"
          runbook: docs/operating.md#csbewmaworkerdown

      - alert: CsbewmaWorkerNotReady
        expr: csbewma_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The worker {{ $labels.instance }} of {{ $labels.job }} is not ready"
          runbook: docs/operating.md#csbewmaworkernotready
