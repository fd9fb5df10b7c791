"""A real Kubernetes control plane on loopback, with no Docker, for the demo, the tests and the benchmarks.

Only the kubelet is simulated. Nothing is imported here, so that `deploy.local.manifests` stays light.
"""
