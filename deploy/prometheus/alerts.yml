groups:
  - name: pathloom-services
    rules:
      - alert: PathloomNotScraped
        expr: absent(up{job="pathloom"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Prometheus has no Pathloom target.

      - alert: PathloomReplicaDown
        expr: up{job="pathloom"} == 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      # A pod that is not ready drops out of DNS, and so is no target at all.
      - alert: PathloomServiceGone
        expr: |
          group by (grpc_service) (last_over_time(grpc_server_started_total{job="pathloom"}[1d]))
            unless group by (grpc_service) (grpc_server_started_total{job="pathloom"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.grpc_service }} has no replica left."

      - alert: PathloomCallsFailing
        expr: |
          sum by (grpc_service) (rate(grpc_server_handled_total{job="pathloom", grpc_code=~"Internal|Unavailable"}[5m]))
            / sum by (grpc_service) (rate(grpc_server_handled_total{job="pathloom"}[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.grpc_service }} fails {{ $value | humanizePercentage }} of its calls."

      - alert: PathloomPeerUnreachable
        expr: |
          sum by (grpc_service) (rate(grpc_client_handled_total{job="pathloom", grpc_code="Unavailable"}[5m]))
            / sum by (grpc_service) (rate(grpc_client_handled_total{job="pathloom"}[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The coordinator cannot reach {{ $labels.grpc_service }}."

      - alert: PathloomOverloaded
        expr: |
          sum by (grpc_service) (rate(grpc_server_handled_total{job="pathloom", grpc_code="ResourceExhausted"}[5m]))
            / sum by (grpc_service) (rate(grpc_server_handled_total{job="pathloom"}[5m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.grpc_service }} turns away {{ $value | humanizePercentage }} of its calls."

  - name: pathloom-solvers
    rules:
      - alert: PathloomQueueFilling
        expr: pathloom_queue_depth{job="pathloom"} / (pathloom_queue_limit{job="pathloom"} > 0) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.pool }} queue of {{ $labels.instance }} is nearly full."

      - alert: PathloomNoWorkers
        expr: pathloom_workers{job="pathloom"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no warm {{ $labels.pool }} worker."

      - alert: PathloomWorkersDying
        expr: |
          sum by (pool, reason) (increase(pathloom_worker_restarts_total{job="pathloom", reason=~"crashed|memory|stalled"}[15m])) > 2
        labels: {severity: warning}
        annotations:
          summary: "Workers of {{ $labels.pool }} keep being replaced ({{ $labels.reason }})."

      - alert: PathloomSolvesUnresolved
        expr: |
          sum by (service) (rate(pathloom_solves_total{job="pathloom", status="unknown"}[15m]))
            / sum by (service) (rate(pathloom_solves_total{job="pathloom"}[15m])) > 0.2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of {{ $labels.service }} solves end with no complete answer."

  - name: pathloom-admission
    rules:
      - alert: PathloomAdmissionStoreDown
        expr: pathloom_admission_store_up{job="pathloom"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read the store, so it admits nothing."

      - alert: PathloomAdmissionSlow
        expr: |
          histogram_quantile(0.99, sum by (le) (rate(grpc_server_handling_seconds_bucket{job="pathloom", grpc_method="AdmitVpn"}[5m]))) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 1 % of admissions take over 250 ms.

      - alert: PathloomHeadroomLow
        expr: min by (rule) (pathloom_admission_headroom_ratio{job="pathloom"}) < 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A domain under {{ $labels.rule }} has {{ $value | humanizePercentage }} left in its fullest account."

  - name: pathloom-live
    rules:
      - alert: PathloomLiveStoreDown
        expr: pathloom_live_store_up{job="pathloom"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read the store, so it re-plans nothing."

      - alert: PathloomRepairOwed
        expr: max(pathloom_live_repair_owed_seconds{job="pathloom"}) > 30
        labels: {severity: critical}
        annotations:
          summary: "A failure has gone without its repair for {{ $value }} s."

      - alert: PathloomControlStopped
        expr: max(pathloom_live_stopped_controls{job="pathloom"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} steered networks have stopped acting, since their policies came and went."

      - alert: PathloomDemandsDegraded
        expr: max(pathloom_live_degraded_demands{job="pathloom"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} demands flow without their protection."

      - alert: PathloomTrafficLeftOut
        expr: max(pathloom_live_left_out_mbps{job="pathloom"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} Mb/s are not carried."

      - alert: PathloomLinkFlapping
        expr: max(pathloom_live_held_links{job="pathloom"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} links are held down for flapping."

      - alert: PathloomFeedLost
        expr: max by (kind) (sum by (kind, instance) (pathloom_live_reporters{job="pathloom", state=~"stale|cut_off"})) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} reporters of kind {{ $labels.kind }} are dead or cut off."

      - alert: PathloomFeedPartial
        expr: max by (kind) (pathloom_live_reporters{job="pathloom", state="partial"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} reporters of kind {{ $labels.kind }} do only a part of their job."

      - alert: PathloomPoliciesFailed
        expr: max(pathloom_live_failed_policies{job="pathloom"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} demands have a policy that has failed at its router."

  - name: pathloom-routers
    rules:
      - alert: PathloomRouterSessionsDown
        expr: pathloom_pcep_routers{job="pathloom"} - pathloom_pcep_sessions_up{job="pathloom"} > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} routers have no PCEP session."

      # A PCE that only previews is expected to differ from its routers.
      - alert: PathloomRoutersOutOfStep
        expr: pathloom_pcep_routers_out_of_step{job="pathloom"} > 0 and pathloom_pcep_programming{job="pathloom"} == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} routers do not have what the plan wants."

      - alert: PathloomNoPceProgramming
        expr: pathloom_pcep_standby{job="pathloom"} == 1 unless on () pathloom_pcep_programming{job="pathloom"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} stands by, and no PCE programs."

      - alert: PathloomPceNotFollowing
        expr: pathloom_pcep_following{job="pathloom"} == 0 and pathloom_pcep_routers{job="pathloom"} > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} hears of no revisions, so its routers follow no event."

      # Events are rare, so this looks far back and does not wait.
      - alert: PathloomProgrammingSlow
        expr: |
          histogram_quantile(0.9, sum by (le) (rate(pathloom_pcep_event_to_programmed_seconds_bucket{job="pathloom"}[30m]))) > 5
        labels: {severity: warning}
        annotations:
          summary: More than 10 % of events take over 5 s to reach the routers.
