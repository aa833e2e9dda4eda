listen: 0.0.0.0:4189
topology: topology.yaml
state-sync:
  address: 10.2.0.1
  priority: 100
  peers:
    - {name: pce2, address: 10.2.0.2, priority: 200}
