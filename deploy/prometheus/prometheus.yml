# Any API process answers for the whole service: scrape one address, and never sum over instances.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: fecg
    authorization:
      credentials_file: /run/secrets/fecg_metrics_key  # holds FECG_METRICS_KEY
    static_configs:
      - targets: ["api:8000"]
