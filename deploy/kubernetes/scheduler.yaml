apiVersion: apps/v1
kind: Deployment
metadata:
  name: scheduler
spec:
  replicas: 2  # one is enough; a second covers for it
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app: fecg, part: scheduler}
  template:
    metadata:
      labels: {app: fecg, part: scheduler}
    spec:
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: scratch, emptyDir: {}}
      initContainers:
        # Migrators take turns, and all but the first find nothing to do.
        - name: migrate
          image: fecg-cloud
          args: [migrate]
          envFrom: &settings
            - configMapRef: {name: fecg}
            - secretRef: {name: fecg}
          volumeMounts: &mounts
            - {name: scratch, mountPath: /tmp}
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      containers:
        - name: scheduler
          image: fecg-cloud
          args: [scheduler]
          envFrom: *settings
          env:
            - {name: FECG_DATABASE_CONNECTIONS, value: "4"}  # for each process; see scaling.yaml
          volumeMounts: *mounts
          securityContext: *confined
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 1Gi}
          startupProbe:
            exec: &heartbeat
              command: [sh, -c, "find /tmp/alive -mmin -1 | grep -q ."]
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            exec: *heartbeat
            periodSeconds: 30
            timeoutSeconds: 5
