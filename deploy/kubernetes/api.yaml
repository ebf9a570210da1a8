apiVersion: apps/v1
kind: Deployment
metadata:
  name: api
spec:
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app: fecg, part: api}
  template:
    metadata:
      labels: {app: fecg, part: api}
    spec:
      terminationGracePeriodSeconds: 35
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
        - name: api
          image: fecg-cloud
          args: [api, --host=0.0.0.0, --port=8000, --workers=2]
          envFrom: *settings
          env:
            - {name: FECG_DATABASE_CONNECTIONS, value: "5"}  # for each process; see scaling.yaml
          volumeMounts: *mounts
          securityContext: *confined
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 3Gi}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 8
          lifecycle:
            preStop:  # keep serving until the ingress has heard that this pod is going
              exec: {command: [sleep, "5"]}
---
apiVersion: v1
kind: Service
metadata:
  name: api
spec:
  selector: {app: fecg, part: api}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: api
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: fecg, part: api}
---
# Let your ingress controller pass bodies as large as an upload, unbuffered.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: api
spec:
  tls:
    - {hosts: [fecg.example.org], secretName: fecg-tls}
  rules:
    - host: fecg.example.org
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: {name: api, port: {name: http}}
