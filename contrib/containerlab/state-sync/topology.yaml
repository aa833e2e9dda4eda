nodes:
  - {name: PCC1, router-id: 192.0.2.1, sid: 16001, resolves: neighbors}
  - {name: PCC2, router-id: 192.0.2.2, sid: 16002}
  - {name: PCC3, router-id: 192.0.2.3, sid: 16003, resolves: neighbors}
  - {name: PCC4, router-id: 192.0.2.4, sid: 16004}
  - {name: R1, sid: 16011}
  - {name: R2, sid: 16012}
  - {name: R3, sid: 16013}
  - {name: R4, sid: 16014}
links:
  - {a: PCC1, b: R1}
  - {a: PCC2, b: R2}
  - {a: PCC3, b: R3}
  - {a: PCC4, b: R4}
  - {a: R1, b: R2, metric: 10, a-sid: 24012}
  - {a: R3, b: R4}
  - {a: R1, b: R3}
  - {a: R2, b: R4}
