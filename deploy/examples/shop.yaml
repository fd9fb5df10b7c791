# A small shop to try Recolor on. It has no rules yet: add one with
#   kubectl -n shop annotate deployment checkout recolor.io/anti-affinity=reports
apiVersion: v1
kind: Namespace
metadata:
  name: shop
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: frontend
  namespace: shop
spec:
  replicas: 3
  selector:
    matchLabels: {app: frontend}
  template:
    metadata:
      labels: {app: frontend}
    spec:
      terminationGracePeriodSeconds: 2
      containers:
        - name: frontend
          image: busybox:1.37
          command: [sleep, infinity]
          resources:
            requests: {cpu: 10m, memory: 16Mi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: checkout
  namespace: shop
spec:
  replicas: 2
  selector:
    matchLabels: {app: checkout}
  template:
    metadata:
      labels: {app: checkout}
    spec:
      terminationGracePeriodSeconds: 2
      containers:
        - name: checkout
          image: busybox:1.37
          command: [sleep, infinity]
          resources:
            requests: {cpu: 20m, memory: 16Mi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: catalog
  namespace: shop
spec:
  replicas: 2
  selector:
    matchLabels: {app: catalog}
  template:
    metadata:
      labels: {app: catalog}
    spec:
      terminationGracePeriodSeconds: 2
      containers:
        - name: catalog
          image: busybox:1.37
          command: [sleep, infinity]
          resources:
            requests: {cpu: 10m, memory: 16Mi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: reports
  namespace: shop
spec:
  replicas: 1
  selector:
    matchLabels: {app: reports}
  template:
    metadata:
      labels: {app: reports}
    spec:
      terminationGracePeriodSeconds: 2
      containers:
        - name: reports
          image: busybox:1.37
          command: [sleep, infinity]
          resources:
            requests: {cpu: 50m, memory: 16Mi}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: db
  namespace: shop
spec:
  replicas: 1
  serviceName: db
  selector:
    matchLabels: {app: db}
  template:
    metadata:
      labels: {app: db}
    spec:
      terminationGracePeriodSeconds: 2
      containers:
        - name: db
          image: busybox:1.37
          command: [sleep, infinity]
          resources:
            requests: {cpu: 50m, memory: 16Mi}
