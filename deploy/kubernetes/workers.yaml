# A StatefulSet only for its stable names: each worker's board shows its own lanes. All state is in Kafka.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: dmm-monitor
spec:
  serviceName: dmm-monitor
  replicas: 2  # change calls_per_minute in settings.yaml with it
  podManagementPolicy: Parallel  # a worker that is not ready must not hold up the start of another
  selector:
    matchLabels:
      app.kubernetes.io/name: dmm-monitor
  template:
    metadata:
      labels:
        app.kubernetes.io/name: dmm-monitor
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        fsGroup: 10104
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: dmm-monitor
      containers:
        - name: monitor
          image: registry.example/dmm-monitor:0.1.0
          args:
            - run
            - --symbols=/etc/dmm-monitor/symbols/symbols.csv
            - --config=/etc/dmm-monitor/settings/settings.toml
          ports:
            - {name: http, containerPort: 9104}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          # Not /readyz: a restart does not cure a dead broker, and would stop the pages that say so.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          # Makes a rollout wait until the new worker has caught up.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          # A worker keeps about one core busy. A limit that it could reach would delay pages.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/dmm-monitor/settings, readOnly: true}
            - {name: symbols, mountPath: /etc/dmm-monitor/symbols, readOnly: true}
            - {name: secrets, mountPath: /etc/dmm-monitor/secrets, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: settings
          configMap: {name: dmm-monitor-settings}
        - name: symbols
          configMap: {name: dmm-monitor-symbols}
        - name: secrets
          secret: {secretName: dmm-monitor, defaultMode: 0440}
        - name: scratch
          emptyDir: {sizeLimit: 256Mi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: dmm-monitor
spec:
  maxUnavailable: 1
  # While Kafka is down no worker is ready, and the default would then block every drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: dmm-monitor
