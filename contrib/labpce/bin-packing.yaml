# stateful-pce-00 section 3.1.2.1, tables 3 and 4. One at a time, lsp1 takes
# A-C-D-E and leaves no room for lsp2. Try: labpce plan bin-packing.yaml
objective: mcc
nodes:
  - {name: A, router-id: 192.0.2.1, sid: 16001}
  - {name: B, router-id: 192.0.2.2, sid: 16002}
  - {name: C, router-id: 192.0.2.3, sid: 16003}
  - {name: D, router-id: 192.0.2.4, sid: 16004}
  - {name: E, router-id: 192.0.2.5, sid: 16005}
links:
  - {a: A, b: C, metric: 1, capacity: 10}
  - {a: B, b: C, metric: 1, capacity: 10}
  - {a: C, b: E, metric: 10, capacity: 5, a-sid: 24005, b-sid: 24003}
  - {a: C, b: D, metric: 1, capacity: 10}
  - {a: D, b: E, metric: 1, capacity: 10}
demands:
  - {name: lsp1, from: A, to: E, bandwidth: 5}
  - {name: lsp2, from: B, to: E, bandwidth: 10}
