router-id: 192.0.2.3
pces:
  - {name: pce2, address: 10.1.3.102}
disjoint-groups:
  - {name: pair, id: 1, source: 192.0.2.100, link: true}
lsps:
  - {name: to-pcc4, endpoint: 192.0.2.4, disjoint-group: pair}
