groups:
  - name: gridcast
    rules:
      - alert: GridcastNoWorker
        expr: absent(gridcast_ready)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "No Gridcast worker is being scraped."
      - alert: GridcastNotReady
        expr: gridcast_ready == 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "Worker {{ $labels.instance }} is not ready; its /readyz says why."
      - alert: GridcastPartitionHalted
        expr: sum by (topic) (gridcast_halted_partitions) > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "A partition of {{ $labels.topic }} has no usable state; see gridcast status."
      - alert: GridcastLagging
        expr: min_over_time(gridcast_lag_records[10m]) > 100
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Workers do not catch up with {{ $labels.topic }}."
      - alert: GridcastPricesSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(gridcast_latency_seconds_bucket{family="lmp"}[1h]))) > 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Price forecasts take over a second."
      - alert: GridcastSnapshotOld
        expr: gridcast_snapshot_age_seconds > 900
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Work on {{ $labels.topic }} has gone without a snapshot for 15 minutes."
      - alert: GridcastRejecting
        expr: sum(rate(gridcast_rejected_total[1h])) > 0.01 * sum(rate(gridcast_readings_total[1h]))
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Over 1% of readings are rejected; the topic of rejections says why."
      - alert: GridcastSeriesStale
        expr: max by (family) (gridcast_stale_series) > 0.05 * max by (family) (gridcast_series)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Over 5% of the {{ $labels.family }} series have gone silent."
      - alert: GridcastWorseThanBaseline
        expr: max by (family) (gridcast_mae) > 1.2 * max by (family) (gridcast_baseline_mae)
        for: 6h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.family }} forecasts are 20% worse than their baseline."
      - alert: GridcastBandsTooNarrow
        expr: max by (family) (gridcast_quantile_coverage) < 0.8
        for: 6h
        labels:
          severity: warning
        annotations:
          summary: "Under 80% of {{ $labels.family }} actuals fall within q05 to q95."
