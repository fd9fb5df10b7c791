apiVersion: v2
name: recolor
description: Keeps pod anti-affinity true after scheduling, with the fewest restarts.
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
keywords: [scheduling, anti-affinity, descheduler]
