# Prometheus alert rules for pccd. They expect a scrape job named pccd.
groups:
  - name: pccd
    rules:
      - alert: PccdDown
        expr: up{job="pccd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: pccd on {{ $labels.instance }} does not answer
          description: Installed paths keep forwarding, but nothing repairs or changes them. Run 'systemctl status pccd'.
      - alert: PccdUnhealthy
        expr: pccd_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: pccd on {{ $labels.instance }} cannot program the kernel or store its state
          description: Run 'pccd show status'.
      - alert: PccdProblem
        expr: pccd_problems > 0 and pccd_healthy == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: pccd on {{ $labels.instance }} has a problem, such as a failed reload
          description: Run 'pccd show status'.
      - alert: PccdNoPCE
        expr: sum without (pce) (pccd_pce_synchronized) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no working PCE"
          description: Its LSPs revert or are removed as their timers expire. Run 'pccd show pces'.
      - alert: PccdPCEDown
        expr: pccd_pce_synchronized == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no synchronized session to {{ $labels.pce }}"
          description: Run 'pccd show pces'.
      - alert: PccdPCEFlapping
        expr: increase(pccd_pce_sessions_total[15m]) > 5
        labels: {severity: warning}
        annotations:
          summary: The session from {{ $labels.instance }} to {{ $labels.pce }} keeps ending
          description: "'pccd show pce' gives the last reason."
      - alert: PccdLSPsDown
        expr: sum without (origin, state) (pccd_lsps{state="down"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} LSPs are down on {{ $labels.instance }}"
          description: "'pccd show lsps' says why."
      - alert: PccdLSPsUncontrolled
        expr: sum without (origin) (pccd_uncontrolled_lsps) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} LSPs on {{ $labels.instance }} have no PCE"
          description: "'pccd show lsp' says why."
      - alert: PccdRequestsRefused
        expr: sum without (kind, outcome) (increase(pccd_pce_requests_total{outcome=~"refused|failed"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is refusing requests from {{ $labels.pce }}"
          description: The log, and the history in 'pccd show lsp', give the reasons.
      - alert: PccdSlowUpdates
        expr: histogram_quantile(0.99, rate(pccd_pce_request_duration_seconds_bucket[10m])) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes over a second to answer {{ $labels.pce }}"
          description: Check the disk under state-dir, and whether the PCE is reading.
      - alert: PccdCertificateExpiring
        expr: pccd_pce_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.side }} certificate between {{ $labels.instance }} and {{ $labels.pce }} expires within two weeks
          description: Renew it; 'pccd reload' reads ours again.
