# Workers scale, through KEDA, on the jobs that wait in the ledger. The length of a Redis list would
# mislead: it holds only wake-ups, of which at most 200 are replaced after a loss.
#
# The maxima fit PostgreSQL's default of 100 connections, even with one more pod of each part during an
# update. Raise them only with `max_connections`, or behind PgBouncer; docs/deployment.md has the sum.
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: monitoring
spec:
  secretTargetRef:
    - {parameter: token, name: fecg, key: FECG_METRICS_KEY}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: live-worker
spec:
  scaleTargetRef: {name: live-worker}
  minReplicaCount: 2
  maxReplicaCount: 4
  pollingInterval: 10
  triggers:
    - type: metrics-api
      authenticationRef: {name: monitoring}
      metadata:
        url: http://api.fecg.svc:8000/v1/operations
        authMode: bearer
        valueLocation: queues.#(queue=="live").waiting
        targetValue: "10"  # waiting jobs for each pod
    # Phones cannot wait for a queue to build up, and an empty one must not remove the pods that keep it so.
    - type: cpu
      metricType: Utilization
      metadata: {value: "60"}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: batch-worker
spec:
  scaleTargetRef: {name: batch-worker}
  minReplicaCount: 1
  maxReplicaCount: 3
  pollingInterval: 10
  triggers:
    - type: metrics-api
      authenticationRef: {name: monitoring}
      metadata:
        url: http://api.fecg.svc:8000/v1/operations
        authMode: bearer
        valueLocation: queues.#(queue=="batch").waiting
        targetValue: "5"  # waiting jobs for each pod
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: api
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: api}
  minReplicas: 2
  maxReplicas: 3
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
