router-id: 192.0.2.1
pces: [{name: lab, address: 127.0.0.1}]
dataplane: {binding-labels: 24000-24999}
sbfd: {multiplier: 10}    # a second, as a busy host can stall the reflector
lsps:
  - name: gold
    endpoint: 192.0.2.4
    color: 10
    preference: 200
    path: [16002, 16004]
    steer: [198.51.100.0/24]
    binding-sid: 24000
    sbfd: true
  - {name: gold-standby, endpoint: 192.0.2.4, color: 10, path: [16003, 16004], protects: gold, sbfd: true}
steering:
  - {color: 20, steer: [203.0.113.0/24], host-route: false}
