router-id: 192.0.2.1
pces:
  - {name: pce1, address: 10.1.1.101}
disjoint-groups:
  - {name: pair, id: 1, source: 192.0.2.100, link: true}
lsps:
  - {name: to-pcc2, endpoint: 192.0.2.2, disjoint-group: pair}
