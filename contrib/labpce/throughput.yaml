# stateful-pce-00 section 3.1.2.1, tables 1 and 2. One at a time, lsp1 takes the
# links that both others need. Try: labpce plan throughput.yaml
objective: mcc
nodes:
  - {name: A, router-id: 192.0.2.1, sid: 16001}
  - {name: B, router-id: 192.0.2.2, sid: 16002}
  - {name: C, router-id: 192.0.2.3, sid: 16003}
  - {name: E, router-id: 192.0.2.5, sid: 16005}
  - {name: F, router-id: 192.0.2.6, sid: 16006}
  - {name: G, router-id: 192.0.2.7, sid: 16007}
links:
  - {a: A, b: E, metric: 1, capacity: 10}
  - {a: B, b: F, metric: 1, capacity: 10}
  - {a: C, b: G, metric: 1, capacity: 10}
  - {a: E, b: F, metric: 1, capacity: 10}
  - {a: F, b: G, metric: 1, capacity: 10}
demands:
  - {name: lsp1, from: E, to: G, bandwidth: 10}
  - {name: lsp2, from: A, to: B, bandwidth: 10}
  - {name: lsp3, from: F, to: C, bandwidth: 10}
