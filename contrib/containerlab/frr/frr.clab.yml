# IS-IS with segment routing on four routers, pccd beside r1's, and Pola as the
# PCE. Router N has address 192.0.2.N and SID 1600N.
name: frr

mgmt:
  skip-when-unused: true

topology:
  defaults:
    kind: linux
    image: pccd-frr
    network-mode: none

  groups:
    router:
      cmd: sleep infinity
      sysctls:
        net.mpls.platform_labels: 1048575
        net.ipv4.ip_forward: 1
        net.ipv6.conf.all.forwarding: 1
        net.ipv4.conf.all.rp_filter: 0
        net.ipv4.conf.default.rp_filter: 0
      exec:
        - sysctl -w net.mpls.conf.eth1.input=1 net.mpls.conf.eth2.input=1
        - install -d -o frr -g frr /run/frr

  # FRR starts after the addresses: zebra 8.4 can leave a route inactive if it
  # comes before its next hop's subnet.
  nodes:
    r1:
      group: router
      binds: ["r1.conf:/etc/frr/isisd.conf:ro"]
      exec:
        - ip address add 192.0.2.1/32 dev lo
        - ip address add 2001:db8::1/128 dev lo
        - ip address add 10.0.12.1/24 dev eth1
        - ip address add 10.0.13.1/24 dev eth2
        - ip address add 10.1.1.1/24 dev eth3
        - /usr/lib/frr/zebra -d -P 0
        - /usr/lib/frr/isisd -d -P 0 -f /etc/frr/isisd.conf
    r2:
      group: router
      binds: ["r2.conf:/etc/frr/isisd.conf:ro"]
      exec:
        - ip address add 192.0.2.2/32 dev lo
        - ip address add 2001:db8::2/128 dev lo
        - ip address add 10.0.12.2/24 dev eth1
        - ip address add 10.0.24.2/24 dev eth2
        - /usr/lib/frr/zebra -d -P 0
        - /usr/lib/frr/isisd -d -P 0 -f /etc/frr/isisd.conf
    r3:
      group: router
      binds: ["r3.conf:/etc/frr/isisd.conf:ro"]
      exec:
        - ip address add 192.0.2.3/32 dev lo
        - ip address add 2001:db8::3/128 dev lo
        - ip address add 10.0.13.3/24 dev eth1
        - ip address add 10.0.34.3/24 dev eth2
        - /usr/lib/frr/zebra -d -P 0
        - /usr/lib/frr/isisd -d -P 0 -f /etc/frr/isisd.conf
    r4:
      group: router
      binds: ["r4.conf:/etc/frr/isisd.conf:ro"]
      exec:
        - ip address add 192.0.2.4/32 dev lo
        - ip address add 2001:db8::4/128 dev lo
        - ip address add 198.51.100.4/32 dev lo
        - ip address add 10.0.24.4/24 dev eth1
        - ip address add 10.0.34.4/24 dev eth2
        - /usr/lib/frr/zebra -d -P 0
        - /usr/lib/frr/isisd -d -P 0 -f /etc/frr/isisd.conf
    # A container of its own on r1's network, so that it can be killed alone.
    pccd:
      network-mode: container:r1
      cmd: pccd run
      binds: ["pccd.yaml:/etc/pccd/pccd.yaml:ro"]
    pola:
      cmd: sh -c "polad -f /etc/pola/polad.yaml || sleep infinity"   # the lab also deploys without Pola
      binds: ["polad.yaml:/etc/pola/polad.yaml:ro", "policy.yaml:/etc/pola/policy.yaml:ro"]
      exec: [ip address add 10.1.1.101/24 dev eth1]

  links:
    - endpoints: ["r1:eth1", "r2:eth1"]
    - endpoints: ["r1:eth2", "r3:eth1"]
    - endpoints: ["r2:eth2", "r4:eth1"]
    - endpoints: ["r3:eth2", "r4:eth2"]
    - endpoints: ["r1:eth3", "pola:eth1"]
