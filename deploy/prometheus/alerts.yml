groups:
  - name: fecg
    rules:
      - alert: FecgDown
        expr: up{job="fecg"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The API or its database does not answer. Run `fecg doctor`."}
      - alert: FecgServiceDown
        expr: fecg_service_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "Down, full or read-only: {{ $labels.service }}. Run `fecg doctor`."}
      - alert: FecgProcessMissing
        expr: fecg_processes == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "No {{ $labels.role }} process is alive."}
      - alert: FecgLiveQueueStale
        expr: fecg_queue_age_seconds{queue="live"} > 30
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "Live traces and their alerts are late. Add live workers."}
      - alert: FecgChunksSlow
        expr: histogram_quantile(0.95, rate(fecg_chunk_latency_seconds_bucket[5m])) > 3
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "One chunk in twenty takes over 3 s to become readable."}
      - alert: FecgBatchQueueStale
        expr: fecg_queue_age_seconds{queue="batch"} > 900
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "A recording has waited over 15 minutes. Add batch workers."}
      - alert: FecgJobsFailing
        expr: |
          sum(increase(fecg_job_runs_total{outcome="failed"}[15m])) > 3
          and sum(increase(fecg_job_runs_total{outcome="failed"}[15m]))
            > 0.05 * sum(increase(fecg_job_runs_total{queue="batch"}[15m]))
        labels: {severity: warning}
        annotations: {summary: "Jobs keep failing. GET /v1/jobs?status=failed gives the reasons."}
      - alert: FecgRequestsFailing
        expr: |
          sum(rate(fecg_http_requests_total{status=~"5.."}[5m]))
            > 0.01 * sum(rate(fecg_http_requests_total[5m]))
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Over 1 % of requests end in a server error."}
      - alert: FecgSignalLost
        expr: |
          rate(fecg_signal_lost_seconds_total[1h]) / rate(fecg_signal_seconds_total[1h]) > 0.5
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "Over half of new {{ $labels.source }} signal gives no fetal rate."}
      - alert: FecgWebhookStuck
        expr: fecg_webhooks_owed > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Clinical alerts are not reaching the webhook."}
      - alert: FecgNotificationsStuck
        expr: fecg_notifications_owed > 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "Clinical alerts are not reaching a contact. GET /v1/notifications says why."}
      - alert: FecgCriticalAlertUnanswered
        expr: fecg_oldest_open_alert_seconds{severity="critical"} > 300
        labels: {severity: critical}
        annotations: {summary: "Nobody has answered a critical clinical alert for 5 minutes. Call the ward."}
      - alert: FecgWarningUnanswered
        expr: fecg_oldest_open_alert_seconds{severity="warning"} > 1800
        labels: {severity: warning}
        annotations: {summary: "Nobody has answered a clinical warning for 30 minutes."}
      - alert: FecgErasureStuck
        expr: fecg_erasure_age_seconds > 300
        labels: {severity: warning}
        annotations: {summary: "An erased patient's objects are still stored. Run `fecg doctor`."}
      - alert: FecgDiskFilling
        expr: fecg_disk_free_bytes < 2e9
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Under 2 GB are free on the {{ $labels.disk }} disk."}
