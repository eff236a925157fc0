# docs/guides/kubernetes-msk.md walks through an installation.

image:
  # No image is published. Build the Dockerfile, push it, and name it here.
  repository: eventproxy
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

replicaCount: 2

# Give either a bucket or files.
config:
  # A bucket's name, or s3://bucket/prefix.
  bucket: ""
  # event-proxy-config.json and *.yaml, by name, each as text or as a value. Write ${VARIABLE} in place of a secret.
  files: {}
  # Schemas and extractors, by paths such as mobile/event-schemas/login-1.json. They share a ConfigMap of 1 MB.
  schemas: {}
  # A ConfigMap of your own, in place of `files`.
  existingConfigMap: ""

# Settings, and variables that the configuration names.
env: {}
# Variables that the chart puts in a Secret.
secretEnv: {}
# Secrets of your own, whose keys become variables.
existingSecrets: []
# Secrets of your own that hold certificates. Each appears in /etc/eventproxy/secrets/<name>, and is watched.
secretFiles: []

ports:
  http: 8081
  metrics: 9464
  # Served only with ADMIN_API_KEY. It is in no Service; reach it with kubectl port-forward.
  admin: 8888

service:
  type: ClusterIP
  port: 80
  annotations: {}

# For `sni` listeners. The load balancer must pass TLS through.
kafkaService:
  enabled: false
  type: LoadBalancer
  # The Listener's sni.advertisedPort, and its sni.port.
  port: 9443
  targetPort: 9443
  annotations: {}

# How long a pod that is told to stop goes on serving, so that load balancers hear of it first.
shutdownDelaySeconds: 15

serviceAccount:
  create: true
  # Default: the release's full name.
  name: ""
  # For IRSA: eks.amazonaws.com/role-arn: arn:aws:iam::111122223333:role/eventproxy
  annotations: {}

# The memory is for one process with the default MAX_BUFFERED_BYTES. Multiply it for workers.
resources:
  requests:
    cpu: 500m
    memory: 512Mi
  limits:
    memory: 512Mi

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

# Needs the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile:
    type: RuntimeDefault
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities:
    drop: [ALL]

podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
# Default: the pods prefer different nodes.
topologySpreadConstraints: []
