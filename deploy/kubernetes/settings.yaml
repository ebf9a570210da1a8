# The Secret `fecg` holds the rest: FECG_DATABASE_URL, FECG_BROKER_URL, FECG_S3_ACCESS_KEY,
# FECG_S3_SECRET_KEY and FECG_METRICS_KEY. Any other setting may go in either.
apiVersion: v1
kind: ConfigMap
metadata:
  name: fecg
data:
  FECG_S3_BUCKET: fecg
  FECG_S3_REGION: us-east-1
  FECG_S3_ENDPOINT_URL: ""  # empty for Amazon S3
  FECG_TRUSTED_PROXIES: "1"  # the ingress controller
