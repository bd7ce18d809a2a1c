# Before you apply this:
#   kubectl create secret generic mcptt --from-file=mcptt.yaml
#   set the image, and MCPTT_ADVERTISE to the address of the service mcptt-sip.
# Speech goes to each pod's own address, so clients need a route to the pod network. Else set media: {relay: false}.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: mcptt}
spec:
  replicas: 3
  serviceName: mcptt
  podManagementPolicy: Parallel # No node is ready until it has a quorum.
  minReadySeconds: 5
  selector: {matchLabels: {app: mcptt}}
  template:
    metadata: {labels: {app: mcptt}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # They would be variables named MCPTT_.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector: {matchLabels: {app: mcptt}}
      containers:
        - name: mcptt
          image: mcptt
          imagePullPolicy: IfNotPresent
          env:
            - {name: MCPTT_NODE, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: MCPTT_CLUSTER, value: "0.0.0.0:6222"}
            - {name: MCPTT_PEERS, value: "mcptt-0.mcptt:6222,mcptt-1.mcptt:6222,mcptt-2.mcptt:6222"}
            - {name: MCPTT_ADVERTISE, value: "192.0.2.10:5060"}
          ports:
            - {name: sip-udp, containerPort: 5060, protocol: UDP}
            - {name: sip-tcp, containerPort: 5060}
            - {name: http, containerPort: 8080}
            - {name: routes, containerPort: 6222}
          # A node that waits for a quorum, or reads its log, is alive: a restart would not help it.
          livenessProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 5, timeoutSeconds: 3}
          readinessProbe: {httpGet: {path: /readyz, port: http}, periodSeconds: 1, failureThreshold: 1}
          lifecycle: {preStop: {sleep: {seconds: 5}}} # For the load balancer to stop sending.
          # No limit on CPU: a throttled leader misses its heartbeats.
          resources: {requests: {cpu: "1", memory: 1Gi}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: config, mountPath: /etc/mcptt, readOnly: true}
      volumes:
        - {name: config, secret: {secretName: mcptt}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 50Gi}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: mcptt}
spec:
  maxUnavailable: 1
  selector: {matchLabels: {app: mcptt}}
---
# The nodes' own names, which must resolve before they are ready.
apiVersion: v1
kind: Service
metadata: {name: mcptt}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: mcptt}
  ports:
    - {name: routes, port: 6222, targetPort: routes}
---
apiVersion: v1
kind: Service
metadata: {name: mcptt-http}
spec:
  selector: {app: mcptt}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: v1
kind: Service
metadata: {name: mcptt-sip}
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local # trusted-peers needs the sender's own address.
  selector: {app: mcptt}
  ports:
    - {name: sip-udp, port: 5060, targetPort: sip-udp, protocol: UDP}
    - {name: sip-tcp, port: 5060, targetPort: sip-tcp}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: mcptt}
spec:
  podSelector: {matchLabels: {app: mcptt}}
  ingress:
    - ports: [{port: sip-udp, protocol: UDP}, {port: sip-tcp}, {port: http}, {port: 10000, endPort: 29999, protocol: UDP}]
    - ports: [{port: routes}]
      from: [{podSelector: {matchLabels: {app: mcptt}}}]
