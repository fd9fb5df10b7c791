groups:
  - name: recolor
    rules:
      # absent() also fires when no replica is left to scrape, which silences every other alert here.
      - alert: RecolorNoLeader
        expr: absent(recolor_leader == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No Recolor replica is leading, so no conflict is being fixed.
          description: >-
            Look at the replicas and their logs. If none is running, run `recolor ungate` to release any pod that
            still has Recolor's scheduling gate. If they are healthy, check that Prometheus scrapes them.

      - alert: RecolorOutOfSync
        expr: min without (policy) (recolor_in_sync) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Recolor replica {{ $labels.instance }} does not trust its picture of the cluster.
          description: >-
            It evicts nothing meanwhile. Its log gives the cause. Check its connection to the API server and its
            permissions, then restart it.

      - alert: RecolorWebhookUnreachable
        expr: max(recolor_webhook_reachable) == 0 and max(recolor_leader) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The API server does not reach Recolor's webhook, so no eviction starts.
          description: >-
            New pods go unsteered, and each may wait 3 s. Check the Service's endpoints, the certificate, and any
            firewall or NetworkPolicy between the API server and the webhook's port.

      # A replica that is out of sync may remember a gate that is long gone.
      - alert: RecolorPodsLeftGated
        expr: max(recolor_oldest_gate_age_seconds and recolor_in_sync == 1) > 60
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A pod has had Recolor's scheduling gate for {{ $value | humanizeDuration }}, and cannot start.
          description: >-
            Run `recolor ungate`. It releases the pods, or says what refuses the change, such as another admission
            webhook.

      # A new leader shows no blocked conflict until it has planned. The window keeps that from restarting the hour.
      - alert: RecolorConflictsBlocked
        expr: max by (policy, reason) (max_over_time(recolor_blocked_conflicts[5m])) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Policy {{ $labels.policy }} has had conflicts blocked by {{ $labels.reason }} for an hour.
          description: >-
            `kubectl get recolorpolicy {{ $labels.policy }} -o yaml` names the pods, and `recolor explain POD` says
            what would unblock one.

      - alert: RecolorMovesFailing
        expr: sum by (policy) (increase(recolor_relocations_total{result="failed"}[30m])) >= 3
        labels: {severity: warning}
        annotations:
          summary: Three or more moves under policy {{ $labels.policy }} have failed in half an hour.
          description: >-
            `kubectl get relocations -A` lists them, and each one's status gives the cause. Set the policy's mode to
            DryRun to stop the restarts meanwhile.
