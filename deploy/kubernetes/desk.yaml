# Off the paging path. Its index is rebuilt from Kafka whenever the pod is replaced.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dmm-monitor-desk
spec:
  replicas: 1  # more are safe; with accounts, the proxy must then keep each browser on one
  selector:
    matchLabels:
      app.kubernetes.io/name: dmm-monitor-desk
  template:
    metadata:
      labels:
        app.kubernetes.io/name: dmm-monitor-desk
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10104
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: desk
          image: registry.example/dmm-monitor:0.1.0
          args:
            - desk
            - --config=/etc/dmm-monitor/settings/settings.toml
            - --http=0.0.0.0:9105
            - --store=/var/lib/dmm-monitor/index.sqlite
          # A principal of its own, so that no worker can write to the review log.
          env:
            - {name: DMM_MONITOR_KAFKA_SASL_USERNAME, value: dmm-desk}
            - {name: DMM_MONITOR_KAFKA_SASL_PASSWORD_FILE, value: /etc/dmm-monitor/desk/desk-kafka-password}
            - {name: DMM_MONITOR_DESK_ACCOUNTS_FILE, value: /etc/dmm-monitor/desk/accounts}
          ports:
            - {name: http, containerPort: 9105}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          # Makes a rollout wait for the index. A desk that later loses Kafka stays ready, and says so.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/dmm-monitor/settings, readOnly: true}
            - {name: secrets, mountPath: /etc/dmm-monitor/secrets, readOnly: true}
            - {name: desk, mountPath: /etc/dmm-monitor/desk, readOnly: true}
            - {name: index, mountPath: /var/lib/dmm-monitor}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: settings
          configMap: {name: dmm-monitor-settings}
        - name: secrets
          secret: {secretName: dmm-monitor, defaultMode: 0440}
        - name: desk
          secret: {secretName: dmm-monitor-desk, defaultMode: 0440}
        - name: index
          emptyDir: {sizeLimit: 10Gi}
        - name: scratch
          emptyDir: {sizeLimit: 256Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: dmm-monitor-desk
  labels:
    app.kubernetes.io/name: dmm-monitor-desk
spec:
  selector:
    app.kubernetes.io/name: dmm-monitor-desk
  ports:
    - {name: http, port: 9105, targetPort: http}
---
# The desk speaks plain HTTP, so only Prometheus and the TLS proxy may call.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dmm-monitor-desk
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: dmm-monitor-desk
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchExpressions:
              - {key: kubernetes.io/metadata.name, operator: In, values: [monitoring, ingress]}
      ports:
        - {port: http}
