# The cluster of `make kind`: three pools of one node each.
kind: Cluster
apiVersion: kind.x-k8s.io/v1alpha4
name: recolor
nodes:
  - role: control-plane
    # Grafana and Prometheus ask for no password, so they are for this machine only.
    extraPortMappings:
      - {containerPort: 30300, hostPort: 30300, listenAddress: 127.0.0.1}
      - {containerPort: 30090, hostPort: 30090, listenAddress: 127.0.0.1}
  - role: worker
    labels: {recolor.io/pool: a}
  - role: worker
    labels: {recolor.io/pool: b}
  - role: worker
    labels: {recolor.io/pool: c}
