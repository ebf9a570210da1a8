# PostgreSQL, Redis and S3 are yours to provide; see docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: fecg
images:
  - name: fecg-cloud
    newName: registry.example.org/fecg-cloud
    newTag: 0.2.0
resources:
  - settings.yaml
  - api.yaml
  - live-worker.yaml
  - batch-worker.yaml
  - scheduler.yaml
  - scaling.yaml
