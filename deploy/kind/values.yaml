# The chart's values under `make kind`.
image:
  tag: kind
  pullPolicy: Never
policy:
  spec:
    mode: Enforce
dashboard:
  enabled: true
  namespace: monitoring
