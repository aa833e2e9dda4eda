router-id: 192.0.2.1
timers:                   # short, so that there is little to wait for
  delegation-timeout: 3s
  revert-hold: 3s
pces:
  - {name: primary, address: 10.1.1.101}
  - {name: backup, address: 10.1.2.102}
lsps:
  - {name: to-r4, endpoint: 192.0.2.4, path: [16002, 16004]}
steering:
  - {name: gold, steer: [198.51.100.0/24], host-route: false}
