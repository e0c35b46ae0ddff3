# One server with its own volume. Push the image to your registry and name it below, then:
#   kubectl create secret generic basinplan-tokens --from-literal=tokens="$(openssl rand -hex 32)"
#   kubectl create secret tls basinplan-tls --cert=server.pem --key=server.key
#   kubectl apply -f deploy/kubernetes.yaml
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: basinplan
spec:
  # A run lives on one server's volume, so replicas behind one Service would not find each other's.
  replicas: 1
  serviceName: basinplan
  selector:
    matchLabels: {app.kubernetes.io/name: basinplan}
  template:
    metadata:
      labels: {app.kubernetes.io/name: basinplan}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      # Kubernetes would otherwise set BASINPLAN_* variables of its own, after the Service's name.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: basinplan
          image: basinplan:0.1.0
          env:
            - {name: BASINPLAN_GRACE_SECONDS, value: "25"}
            - {name: BASINPLAN_TOKEN_FILE, value: /secrets/tokens/tokens}
            - {name: BASINPLAN_TLS_CERT, value: /secrets/tls/tls.crt}
            - {name: BASINPLAN_TLS_KEY, value: /secrets/tls/tls.key}
            - name: BASINPLAN_THREADS
              valueFrom:
                resourceFieldRef: {resource: requests.cpu}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 50052}
            - {name: metrics, containerPort: 9464}
          # Kubernetes' gRPC probes cannot speak TLS, so they use the health port.
          startupProbe:
            grpc: {port: 50052}
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            grpc: {port: 50052}
            timeoutSeconds: 5
          livenessProbe:
            grpc: {port: 50052}
            timeoutSeconds: 10
            periodSeconds: 20
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            - {name: tokens, mountPath: /secrets/tokens, readOnly: true}
            - {name: tls, mountPath: /secrets/tls, readOnly: true}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: tokens, secret: {secretName: basinplan-tokens}}
        - {name: tls, secret: {secretName: basinplan-tls}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: basinplan
spec:
  selector: {app.kubernetes.io/name: basinplan}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
