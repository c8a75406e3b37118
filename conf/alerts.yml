# Alerts for Prometheus. They expect the servers and proxies to be scraped as the job "warmfront".
# docs/guides/monitoring.md has the scrape configuration. The thresholds are starting points.
groups:
  - name: warmfront
    rules:
      - alert: WarmfrontDown
        expr: up{job="warmfront"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot be scraped.'
          action: If /healthz answers, it is still loading or refuses the scrape. Otherwise read the end of its log.

      - alert: WarmfrontNotReady
        expr: warmfront_ready == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} runs, but is not ready for traffic.'
          action: /readyz says whether it is warming, copying its primary or stopping.

      - alert: WarmfrontDiskFailing
        expr: warmfront_disk_failing == 1
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} refuses writes, since its disk fails them.'
          action: The log has the cause. Free some space or mend the disk, and writes resume by themselves.

      - alert: WarmfrontDiskFull
        expr: warmfront_disk_full == 1
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} is past maxdisk, and refuses writes that add data.'
          action: Raise maxdisk with CONFIG SET, or delete keys.

      - alert: WarmfrontDiskFilling
        expr: warmfront_disk_used_bytes / (warmfront_disk_limit_bytes > 0) > 0.9
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} uses {{ $value | humanizePercentage }} of maxdisk.'
          action: Recomputable records are no longer written. Raise maxdisk, or delete keys.

      - alert: WarmfrontJournalLag
        expr: warmfront_journal_lag_seconds > 5
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: A power cut would lose {{ $value | humanizeDuration }} of writes on {{ $labels.instance }}.
          action: The disk is slow to sync. See what else uses it.

      # Memory is a cache over the disk, so to be near maxmemory is usual.
      - alert: WarmfrontProcessTooLarge
        expr: process_resident_memory_bytes > warmfront_memory_limit_bytes * 1.1 + 300 * 2^20
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} takes {{ $value | humanize1024 }}B, far more than maxmemory.'
          action: Run MEMORY DOCTOR.

      - alert: WarmfrontFragmented
        expr: >
          warmfront_memory_fragmentation_ratio > 1.5
          and warmfront_memory_allocated_bytes > warmfront_memory_limit_bytes * 0.9
          and rate(warmfront_evictions_total[5m]) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} evicts records while a third of its memory is holes.'
          action: The sizes of values are shifting. Run MEMORY DOCTOR, and raise maxmemory if it lasts.

      - alert: WarmfrontLowHitRatio
        expr: >
          sum without (tier) (rate(warmfront_hits_total[5m]))
          / (sum without (tier) (rate(warmfront_hits_total[5m])) + rate(warmfront_misses_total[5m]) > 10) < 0.8
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Only {{ $value | humanizePercentage }} of the reads on {{ $labels.instance }} find their key.
          action: warmfront_table_misses_total shows the table. See whether the job that writes it still runs.

      - alert: WarmfrontReadsFromDisk
        expr: >
          sum without (tier) (rate(warmfront_hits_total{tier="disk"}[5m]))
          / (sum without (tier) (rate(warmfront_hits_total[5m])) > 10) > 0.5
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value | humanizePercentage }} of the hits on {{ $labels.instance }} come from disk.'
          action: Raise maxmemory, or give the table that floods it a maxmemory of its own.

      - alert: WarmfrontEvictionSpike
        expr: rate(warmfront_evictions_total[5m]) > 1000 + 5 * rate(warmfront_evictions_total[1h] offset 30m)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} evicts {{ $value | humanize }} records a second, far more than before.'
          action: A bulk load or a scan is pushing out other records. warmfront_table_keys shows which table grows.

      - alert: WarmfrontSlowCommands
        expr: >
          histogram_quantile(0.99, rate(warmfront_command_duration_seconds_bucket[5m])) > 0.015
          and rate(warmfront_command_duration_seconds_count[5m]) > 10
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The p99 of {{ $labels.command }} on {{ $labels.instance }} is {{ $value | humanizeDuration }}.
          action: SLOWLOG GET shows the keys and the clients.

      - alert: WarmfrontEventLoopBlocked
        expr: histogram_quantile(0.99, rate(warmfront_event_loop_delay_seconds_bucket[5m])) > 0.1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Every client of {{ $labels.instance }} is held up, by {{ $value | humanizeDuration }} at p99.
          action: Look for a large command in SLOWLOG, a slow synchronous function in the log, or a lack of CPU.

      - alert: WarmfrontErrors
        expr: >
          sum without (code) (rate(warmfront_errors_total[5m]))
          > 1 + 0.05 * rate(warmfront_commands_total[5m])
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} sends {{ $value | humanize }} errors a second.'
          action: The label code of warmfront_errors_total says which.

      - alert: WarmfrontRefusingClients
        expr: increase(warmfront_rejected_connections_total[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} refuses connections.'
          action: The log says whether for maxclients or for protected mode.

      - alert: WarmfrontFunctionFailing
        expr: warmfront_function_breaker_open == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.function }} of the table {{ $labels.table }} keeps failing on {{ $labels.instance }}.'
          action: Reads get stale values, the fallback or an error, which names the cause. Check the origin.

      - alert: WarmfrontReplicaLinkDown
        expr: warmfront_primary_link_up == 0 and warmfront_primary_copying == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} does not follow its primary {{ $labels.primary }}, so its data is growing old.'
          action: master_link_error in INFO replication has the cause.

      - alert: WarmfrontReplicaLag
        expr: warmfront_replica_lag_seconds > 10
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.replica }} is {{ $value | humanizeDuration }} behind its primary {{ $labels.instance }}.'
          action: A failover to it would lose those writes. Check its CPU, its disk and the network.

      # It ends by itself after an hour, so that a replica can be removed on purpose.
      - alert: WarmfrontReplicaLost
        expr: >
          warmfront_replicas{state="up"} < max_over_time(warmfront_replicas{state="up"}[1h])
          and ignoring (state) warmfront_is_replica == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} has {{ $value }} replicas, which is fewer than it had.'
          action: Fewer copies of its data remain. Bring the replica back, or start another.

      - alert: WarmfrontRepeatedFullCopies
        expr: >
          increase(warmfront_replication_syncs_total{kind="full"}[1h])
          > ignoring (kind) (2 + sum without (state) (warmfront_replicas))
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} has begun {{ $value | humanize }} full copies for its replicas in an hour.'
          action: The log says why. If replicas fall behind the backlog, raise repl-backlog-size or repl-copy-backlog-size.

      - alert: WarmfrontSentinelDown
        expr: warmfront_sentinel_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} cannot reach the Sentinel {{ $labels.sentinel }}.'
          action: Bring it back. Without most of the Sentinels, a failed primary is not replaced.

      - alert: WarmfrontFailover
        expr: increase(warmfront_backend_failovers_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} has followed the backend {{ $labels.backend }} to a new primary.'
          action: Find out why the former primary failed, and bring it back as a replica.

      - alert: WarmfrontBackendDown
        expr: warmfront_backend_breaker_open == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot reach the backend {{ $labels.backend }}.'
          action: Commands on its keys fail. Bring it back, or remove it as docs/guides/rebalance.md describes.

      - alert: WarmfrontBackendSlow
        expr: histogram_quantile(0.99, rate(warmfront_backend_duration_seconds_bucket[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The p99 of {{ $labels.backend }} is {{ $value | humanizeDuration }} for {{ $labels.instance }}.
          action: See its own slow log, and warmfront_backend_hot_keys for a key that overloads it.
