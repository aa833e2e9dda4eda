# Every key of the first release. Never edit this file: later releases must read it
# as config-1.txt says.

router-id: 192.0.2.1
ipv6-router-id: 2001:db8::1
speaker-id: pccd-192.0.2.1
state-dir: /var/lib/pccd
control-socket: /run/pccd/pccd.sock
control-group: netops
log-level: info
log-format: auto

metrics:
  listen: 127.0.0.1:9189
  interface: mgmt

dataplane:
  driver: kernel
  max-sid-depth: 16
  protocol: 210
  table: 254
  metric: 5
  host-route: true
  ero-labels: stack
  flush-on-exit: false
  srgb: 16000-23999
  srlb: 15000-15999
  binding-labels: 24000-24999
  binding-sids: fc00:0:1:b::/64
  segments:
    - {label: 16004, node: 192.0.2.4}
    - {label: 15004, adjacency: {local: 10.0.24.2, remote: 10.0.24.4}}
    - {label: 16002, via: 10.0.12.2, pop: true}
    - {label: 16005, via: 10.0.12.2, out-label: 17005}
    - label: 15003
      adjacency: {local: "2001:db8::1", local-interface: 3, remote: "2001:db8::3", remote-interface: 2}
      via: fe80::3
      interface: eth2
      pop: true

timers:
  delegation-timeout: 30s
  state-timeout: 60s
  cleanup-timeout: 60s
  startup-wait: 5s
  revert-hold: 30s
  refusal-backoff: 30s
  request-timeout: 10s

delegation:
  report-undelegated: true
  on-state-timeout: revert
  orphans: wait
  control-requests: ranked

limits:
  initiated-lsps: 10000
  learned-lsps: 10000
  session-rate: 50000
  session-burst: 200000
  lsp-rate: 100
  lsp-burst: 1000
  removal-history: 10000
  request-attempts: 5

sbfd:
  interval: 100ms
  multiplier: 3
  reflector:
    discriminators: [3221225985]
    allow: [192.0.2.0/24]

pces:
  - name: primary
    address: 192.0.2.101
    port: 4189
    source-address: 192.0.2.1
    interface: mgmt
    tcp-md5-key-file: /etc/pccd/md5.key
    tls:
      certificate-file: /etc/pccd/pccd.crt
      key-file: /etc/pccd/pccd.key
      ca-file: /etc/pccd/ca.crt
      crl-file: /etc/pccd/ca.crl
      peer-names: [pce.example.net]
      fingerprints: [9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08]
      allow-plain: false
      starttls-type: 13
    priority: 1
    group: default
    dialect: rfc
    keepalive: 30s
    dead-timer: 120s
    path-requests: undelegated
    path-vector-tlv: 65521
    capabilities:
      stateful: true
      update: true
      initiate: true
      segment-routing: true
      srv6: true
      multipath: true
      db-version: true
      incremental-sync: true
      triggered-resync: true
      triggered-initial-sync: false
    policy:
      endpoints: [192.0.2.0/24]
      max-sid-depth: 16
      admin-state: false
      empty-ero: down
      gco: true
    send:
      associations: true
      nai: true
      srp-in-errors: true
      legacy-sr-capability: true
      cisco-encodings: false
  - {name: old, address: "pce.example.net:4190", dialect: draft, group: other, tcp-md5-key: s3cret}

lsps:
  - name: to-r4
    endpoint: 192.0.2.4
    path: [16002, 16004]
    setup: mpls
    steer: [198.51.100.0/24]
    host-route: true
    preference: 100
    color: 10
    shutdown: false
    delegate: true
    group: default
    pces: [primary]
    on-state-timeout: revert
    request-path: false
    make-before-break: true
    disjoint-group: pair
    shortest-first: false
    binding-sid: auto
    drop-upon-invalid: false
    revertive: true
    sbfd: false
    sbfd-discriminator: 7
    constraints:
      bandwidth: 100M
      optimize: te
      bounds: {igp: 100, te: 200, hops: 6, delay: 5000}
      exclude-any: 0x1
      include-any: 0x6
      include-all: 0x8
      setup-priority: 7
      holding-priority: 0
      local-protection: false
      include: [192.0.2.2]
      exclude-nodes: [192.0.2.3]
      exclude-links: [10.0.13.0/24]
      exclude-srlgs: [7]
  - name: to-r4-standby
    endpoint: 192.0.2.4
    protects: to-r4
    segment-lists:
      - {weight: 3, path: [16003, 16004]}
      - {weight: 1, path: [16005, 16004]}
  - {endpoint: 192.0.2.5, path: 16002/16005, binding-sid: 24500}
  - {endpoint: 192.0.2.6, path: [index 2, index 6 node 192.0.2.6]}
  - {endpoint: 192.0.2.9, path: [node 192.0.2.2, adjacency 10.0.24.2 10.0.24.4]}
  - {endpoint: 192.0.2.7, path: [10.0.12.2, hop 10.0.24.4, label 100]}
  - {endpoint: "2001:db8::8", path: ["srv6 fc00:0:2::1"], binding-sid: "fc00:0:1:b::1"}

disjoint-groups:
  - name: pair
    id: 1
    source: 192.0.2.1
    link: true
    node: false
    srlg: true
    strict: false

steering:
  - name: gold-*
    endpoints: [192.0.2.0/24]
    color: 10
    steer: [203.0.113.0/24]
    host-route: false
    preference: 200
    drop-upon-invalid: true
    revertive: false
    sbfd: true
    sbfd-discriminator: 7

bgp:
  asn: 65000
  router-id: 192.0.2.1
  listen: 192.0.2.1:179
  convergence-timeout: 120s
  peers:
    - address: 192.0.2.200
      port: 179
      asn: 65000
      source-address: 192.0.2.1
      interface: mgmt
      passive: false
      families: [ipv4, ipv6, ipv4-sr-policy, ipv6-sr-policy, link-state]
      hold-time: 90s
      max-prefixes: 2000000
      tcp-md5-key-file: /etc/pccd/bgp.key
    - {address: "2001:db8::200", passive: true, tcp-md5-key: s3cret}

on-demand:
  - color: 20
    endpoints: [192.0.2.0/24]
    preference: 100
    setup: mpls
    binding-sid: auto
    drop-upon-invalid: false
    sbfd: false
    delegate: true
    group: default
    pces: [primary]
    constraints:
      bandwidth: 2.5 Gbit/s
      optimize: delay
      bounds: {igp: 100, te: 200, hops: 6, delay: 5000}
      exclude-any: 1
      include-any: 6
      include-all: 8
      setup-priority: 3
      holding-priority: 2
      local-protection: true
      include: 192.0.2.2
      exclude-nodes: [192.0.2.3]
      exclude-links: [10.0.13.0/24]
      exclude-srlgs: [7]
