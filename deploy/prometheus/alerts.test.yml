# promtool test rules deploy/prometheus/alerts.test.yml
# Each case has a series that must raise the alert, and one near it that must not.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: no target at all
    interval: 1m
    input_series:
      - {series: 'up{job="node"}', values: 1x20}
    alert_rule_test:
      - {alertname: PathloomNotScraped, eval_time: 4m}
      - alertname: PathloomNotScraped
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: pathloom}
            exp_annotations: {summary: Prometheus has no Pathloom target.}

  - name: one replica stays down and another restarts
    interval: 1m
    input_series:
      - {series: 'up{job="pathloom", instance="a"}', values: 0x20}
      - {series: 'up{job="pathloom", instance="b"}', values: 1x7 0 0 0 1x10}
    alert_rule_test:
      - {alertname: PathloomNotScraped, eval_time: 10m}
      - alertname: PathloomReplicaDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: pathloom, instance: a}
            exp_annotations: {summary: a does not answer scrapes.}

  - name: one service loses its last pod and another has its pod replaced
    interval: 1m
    input_series:
      - {series: 'grpc_server_started_total{job="pathloom", instance="a", grpc_service="Gone"}', values: 1x5 stale}
      - {series: 'grpc_server_started_total{job="pathloom", instance="b", grpc_service="Moved"}', values: 1x5 stale}
      - {series: 'grpc_server_started_total{job="pathloom", instance="c", grpc_service="Moved"}', values: _x5 0x10}
    alert_rule_test:
      - alertname: PathloomServiceGone
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, grpc_service: Gone}
            exp_annotations: {summary: Gone has no replica left.}

  - name: faults and overload count, and callers' mistakes do not
    interval: 1m
    input_series:
      - {series: 'grpc_server_handled_total{job="pathloom", grpc_service="Faulty", grpc_code="OK"}', values: 0+90x20}
      - {series: 'grpc_server_handled_total{job="pathloom", grpc_service="Faulty", grpc_code="Internal"}', values: 0+5x20}
      - {series: 'grpc_server_handled_total{job="pathloom", grpc_service="Faulty", grpc_code="Unavailable"}', values: 0+5x20}
      - {series: 'grpc_server_handled_total{job="pathloom", grpc_service="Busy", grpc_code="OK"}', values: 0+50x20}
      - {series: 'grpc_server_handled_total{job="pathloom", grpc_service="Busy", grpc_code="InvalidArgument"}', values: 0+44x20}
      - {series: 'grpc_server_handled_total{job="pathloom", grpc_service="Busy", grpc_code="Internal"}', values: 0+4x20}
      - {series: 'grpc_server_handled_total{job="pathloom", grpc_service="Busy", grpc_code="ResourceExhausted"}', values: 0+2x20}
      - {series: 'grpc_server_handled_total{job="pathloom", grpc_service="Idle", grpc_code="Internal"}', values: 7x20}
      - {series: 'grpc_server_handled_total{job="pathloom", grpc_service="Idle", grpc_code="ResourceExhausted"}', values: 7x20}
    alert_rule_test:
      - alertname: PathloomCallsFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, grpc_service: Faulty}
            exp_annotations: {summary: Faulty fails 10% of its calls.}
      - alertname: PathloomOverloaded
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, grpc_service: Busy}
            exp_annotations: {summary: Busy turns away 2% of its calls.}

  - name: a peer is gone and another has the odd retry
    interval: 1m
    input_series:
      - {series: 'grpc_client_handled_total{job="pathloom", grpc_service="Gone", grpc_code="Unavailable"}', values: 0+5x20}
      - {series: 'grpc_client_handled_total{job="pathloom", grpc_service="Fine", grpc_code="Unavailable"}', values: 0+1x20}
      - {series: 'grpc_client_handled_total{job="pathloom", grpc_service="Fine", grpc_code="OK"}', values: 0+99x20}
    alert_rule_test:
      - alertname: PathloomPeerUnreachable
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, grpc_service: Gone}
            exp_annotations: {summary: The coordinator cannot reach Gone.}

  - name: queues and workers
    interval: 1m
    input_series:
      - {series: 'pathloom_queue_depth{job="pathloom", instance="a", pool="labels"}', values: 30x20}
      - {series: 'pathloom_queue_limit{job="pathloom", instance="a", pool="labels"}', values: 32x20}
      - {series: 'pathloom_queue_depth{job="pathloom", instance="b", pool="labels"}', values: 25x20}
      - {series: 'pathloom_queue_limit{job="pathloom", instance="b", pool="labels"}', values: 32x20}
      - {series: 'pathloom_queue_depth{job="pathloom", instance="c", pool="labels"}', values: 1x20}
      - {series: 'pathloom_queue_limit{job="pathloom", instance="c", pool="labels"}', values: 0x20}
      - {series: 'pathloom_workers{job="pathloom", instance="a", pool="labels"}', values: 0x20}
      - {series: 'pathloom_workers{job="pathloom", instance="b", pool="labels"}', values: 2x13 0 0 2x5}
      - {series: 'pathloom_worker_restarts_total{job="pathloom", pool="labels", reason="memory"}', values: 0+1x20}
      - {series: 'pathloom_worker_restarts_total{job="pathloom", pool="labels", reason="crashed"}', values: 0x9 1x10}
      - {series: 'pathloom_worker_restarts_total{job="pathloom", pool="labels", reason="cancelled"}', values: 0+9x20}
    alert_rule_test:
      - alertname: PathloomQueueFilling
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: pathloom, instance: a, pool: labels}
            exp_annotations: {summary: The labels queue of a is nearly full.}
      - alertname: PathloomNoWorkers
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, job: pathloom, instance: a, pool: labels}
            exp_annotations: {summary: a has no warm labels worker.}
      - alertname: PathloomWorkersDying
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, pool: labels, reason: memory}
            exp_annotations: {summary: Workers of labels keep being replaced (memory).}

  - name: a proof of infeasibility is an answer
    interval: 1m
    input_series:
      - {series: 'pathloom_solves_total{job="pathloom", service="placement", status="unknown"}', values: 0+1x30}
      - {series: 'pathloom_solves_total{job="pathloom", service="placement", status="optimal"}', values: 0+3x30}
      - {series: 'pathloom_solves_total{job="pathloom", service="hose", status="unknown"}', values: 0+1x30}
      - {series: 'pathloom_solves_total{job="pathloom", service="hose", status="infeasible"}', values: 0+9x30}
    alert_rule_test:
      - alertname: PathloomSolvesUnresolved
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, service: placement}
            exp_annotations: {summary: 25% of placement solves end with no complete answer.}

  - name: the store and the headroom, which every replica reports
    interval: 1m
    input_series:
      - {series: 'pathloom_admission_store_up{job="pathloom", instance="a"}', values: 1x17 0x5}
      - {series: 'pathloom_admission_store_up{job="pathloom", instance="b"}', values: 1x19 0 1}
      - {series: 'pathloom_admission_headroom_ratio{job="pathloom", instance="a", rule="edge_check"}', values: 0.05x20}
      - {series: 'pathloom_admission_headroom_ratio{job="pathloom", instance="b", rule="edge_check"}', values: 0.05x20}
      - {series: 'pathloom_admission_headroom_ratio{job="pathloom", instance="a", rule="link_accounting"}', values: 0.11x20}
    alert_rule_test:
      - alertname: PathloomAdmissionStoreDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: pathloom, instance: a}
            exp_annotations: {summary: "a cannot read the store, so it admits nothing."}
      - alertname: PathloomHeadroomLow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, rule: edge_check}
            exp_annotations: {summary: A domain under edge_check has 5% left in its fullest account.}

  - name: admissions slow down after 20 minutes, and designs are always slow
    interval: 1m
    input_series:
      - {series: 'grpc_server_handling_seconds_bucket{job="pathloom", grpc_method="AdmitVpn", le="0.25"}', values: 0+100x20 2090+90x19}
      - {series: 'grpc_server_handling_seconds_bucket{job="pathloom", grpc_method="AdmitVpn", le="0.5"}', values: 0+100x40}
      - {series: 'grpc_server_handling_seconds_bucket{job="pathloom", grpc_method="AdmitVpn", le="+Inf"}', values: 0+100x40}
      - {series: 'grpc_server_handling_seconds_bucket{job="pathloom", grpc_method="DesignHose", le="+Inf"}', values: 0+100x40}
    alert_rule_test:
      - {alertname: PathloomAdmissionSlow, eval_time: 20m}
      - alertname: PathloomAdmissionSlow
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: More than 1 % of admissions take over 250 ms.}

  - name: live networks, which every replica reports; each fault first passes, and then lasts
    interval: 1m
    input_series:
      - {series: 'pathloom_live_store_up{job="pathloom", instance="a"}', values: 1x27 0x5}
      - {series: 'pathloom_live_store_up{job="pathloom", instance="b"}', values: 1x29 0 1}
      - {series: 'pathloom_live_degraded_demands{job="pathloom", instance="a"}', values: 3x4 0x9 3x20}
      - {series: 'pathloom_live_degraded_demands{job="pathloom", instance="b"}', values: 3x4 0x9 3x20}
      - {series: 'pathloom_live_left_out_mbps{job="pathloom", instance="a"}', values: 0 40x3 0x9 40x20}
      - {series: 'pathloom_live_held_links{job="pathloom", instance="a"}', values: 2x4 0x9 2x20}
    alert_rule_test:
      - {alertname: PathloomDemandsDegraded, eval_time: 4m}
      - {alertname: PathloomTrafficLeftOut, eval_time: 4m}
      - {alertname: PathloomLinkFlapping, eval_time: 4m}
      - alertname: PathloomLiveStoreDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, job: pathloom, instance: a}
            exp_annotations: {summary: "a cannot read the store, so it re-plans nothing."}
      - alertname: PathloomDemandsDegraded
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: 3 demands flow without their protection.}
      - alertname: PathloomTrafficLeftOut
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: 40 Mb/s are not carried.}
      - alertname: PathloomLinkFlapping
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: 2 links are held down for flapping.}

  - name: a feed restarts and then dies, another is partial, and a policy fails
    interval: 30s
    input_series:
      - {series: 'pathloom_live_reporters{job="pathloom", instance="a", kind="topology", state="stale"}', values: 1 0x9 1x30}
      - {series: 'pathloom_live_reporters{job="pathloom", instance="b", kind="topology", state="stale"}', values: 1 0x9 1x30}
      - {series: 'pathloom_live_reporters{job="pathloom", instance="a", kind="topology", state="partial"}', values: 1x40}
      - {series: 'pathloom_live_reporters{job="pathloom", instance="a", kind="pce", state="working"}', values: 2x40}
      - {series: 'pathloom_live_failed_policies{job="pathloom", instance="a"}', values: 0x9 3x30}
    alert_rule_test:
      - {alertname: PathloomFeedLost, eval_time: 3m}
      - alertname: PathloomFeedLost
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, kind: topology}
            exp_annotations: {summary: 1 reporters of kind topology are dead or cut off.}
      - alertname: PathloomFeedPartial
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, kind: topology}
            exp_annotations: {summary: 1 reporters of kind topology do only a part of their job.}
      - alertname: PathloomPoliciesFailed
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: 3 demands have a policy that has failed at its router.}

  - name: one PCE is in trouble, one only previews, and one is idle
    interval: 1m
    input_series:
      - {series: 'pathloom_pcep_routers{job="pathloom", instance="troubled"}', values: 5x10}
      - {series: 'pathloom_pcep_sessions_up{job="pathloom", instance="troubled"}', values: 3x10}
      - {series: 'pathloom_pcep_routers_out_of_step{job="pathloom", instance="troubled"}', values: 4x10}
      - {series: 'pathloom_pcep_programming{job="pathloom", instance="troubled"}', values: 1x10}
      - {series: 'pathloom_pcep_following{job="pathloom", instance="troubled"}', values: 0x10}
      - {series: 'pathloom_pcep_routers{job="pathloom", instance="previewing"}', values: 5x10}
      - {series: 'pathloom_pcep_sessions_up{job="pathloom", instance="previewing"}', values: 5x9 4}
      - {series: 'pathloom_pcep_routers_out_of_step{job="pathloom", instance="previewing"}', values: 5x10}
      - {series: 'pathloom_pcep_programming{job="pathloom", instance="previewing"}', values: 0x10}
      - {series: 'pathloom_pcep_following{job="pathloom", instance="previewing"}', values: 1x10}
      - {series: 'pathloom_pcep_routers{job="pathloom", instance="idle"}', values: 0x10}
      - {series: 'pathloom_pcep_following{job="pathloom", instance="idle"}', values: 0x10}
    alert_rule_test:
      - alertname: PathloomRouterSessionsDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: pathloom, instance: troubled}
            exp_annotations: {summary: 2 routers have no PCEP session.}
      - alertname: PathloomRoutersOutOfStep
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: pathloom, instance: troubled}
            exp_annotations: {summary: 4 routers do not have what the plan wants.}
      - alertname: PathloomPceNotFollowing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: pathloom, instance: troubled}
            exp_annotations: {summary: "troubled hears of no revisions, so its routers follow no event."}

  - name: a repair comes in seconds, and a later one does not
    interval: 1m
    input_series:
      - {series: 'pathloom_live_repair_owed_seconds{job="pathloom"}', values: 0 4 0 45}
    alert_rule_test:
      - {alertname: PathloomRepairOwed, eval_time: 1m}
      - alertname: PathloomRepairOwed
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: A failure has gone without its repair for 45 s.}

  - name: a control stops itself
    interval: 1m
    input_series:
      - {series: 'pathloom_live_stopped_controls{job="pathloom"}', values: 0 0 1}
    alert_rule_test:
      - {alertname: PathloomControlStopped, eval_time: 1m}
      - alertname: PathloomControlStopped
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "1 steered networks have stopped acting, since their policies came and went."}

  - name: a standby waits, first beside a PCE that programs and then alone
    interval: 1m
    input_series:
      - {series: 'pathloom_pcep_standby{job="pathloom", instance="second"}', values: 1x10}
      - {series: 'pathloom_pcep_programming{job="pathloom", instance="first"}', values: 1x5 0x5}
    alert_rule_test:
      - {alertname: PathloomNoPceProgramming, eval_time: 5m}
      - alertname: PathloomNoPceProgramming
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: pathloom, instance: second}
            exp_annotations: {summary: "second stands by, and no PCE programs."}

  - name: an event a minute, and after 30 minutes they are slow
    interval: 1m
    input_series:
      - {series: 'pathloom_pcep_event_to_programmed_seconds_bucket{job="pathloom", le="5"}', values: 0+1x30 30x10}
      - {series: 'pathloom_pcep_event_to_programmed_seconds_bucket{job="pathloom", le="10"}', values: 0+1x40}
      - {series: 'pathloom_pcep_event_to_programmed_seconds_bucket{job="pathloom", le="+Inf"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: PathloomProgrammingSlow, eval_time: 32m}
      - alertname: PathloomProgrammingSlow
        eval_time: 36m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: More than 10 % of events take over 5 s to reach the routers.}
