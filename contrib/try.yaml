# For trying pccd beside labpce on any Linux machine, without root.
router-id: 192.0.2.1
state-dir: bin/try/state
control-socket: bin/try/pccd.sock
dataplane: {driver: dry-run}
pces:
  - {name: lab, address: 127.0.0.1}
lsps:
  - {name: to-r4, endpoint: 192.0.2.4, path: [16002, 16004]}
