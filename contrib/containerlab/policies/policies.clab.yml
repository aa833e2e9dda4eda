# pccd on r1, and as an S-BFD reflector on r4. Router N has address 192.0.2.N,
# label 1600N and SRv6 SID fc00:0:N::1; static routes stand in for an IGP.
name: policies

mgmt:
  skip-when-unused: true

topology:
  defaults:
    kind: linux
    image: pccd
    network-mode: none
    sysctls:
      net.mpls.platform_labels: 25000
      net.ipv4.ip_forward: 1
      net.ipv4.conf.all.rp_filter: 0
      net.ipv4.conf.default.rp_filter: 0
      net.ipv6.conf.all.forwarding: 1
      net.ipv6.conf.default.accept_dad: 0

  nodes:
    r0:
      cmd: sleep infinity
      exec:
        - ip address add 10.0.10.9/24 dev eth1
        - ip route add 198.51.100.0/24 encap mpls 24000 via 10.0.10.1
    r1:
      cmd: pccd run
      binds: ["r1.yaml:/etc/pccd/pccd.yaml:ro"]
      exec:
        - ip address add 192.0.2.1/32 dev lo
        - ip address add 10.0.12.1/24 dev eth1
        - ip address add 10.0.13.1/24 dev eth2
        - ip address add 10.0.10.1/24 dev eth3
        - ip address add 2001:db8:13::1/64 dev eth2
        - sysctl -w net.mpls.conf.eth3.input=1
        - ip -M route add 16002 via inet 10.0.12.2
        - ip -M route add 16003 via inet 10.0.13.3
        - ip route add fc00:0:3::/48 via 2001:db8:13::3
    pce:
      cmd: labpce run
      network-mode: container:r1
    r2:
      cmd: sleep infinity
      exec:
        - ip address add 10.0.12.2/24 dev eth1
        - ip address add 10.0.24.2/24 dev eth2
        - sysctl -w net.mpls.conf.eth1.input=1
        - ip -M route add 16004 via inet 10.0.24.4
    r3:
      cmd: sleep infinity
      exec:
        - ip address add 10.0.13.3/24 dev eth1
        - ip address add 10.0.34.3/24 dev eth2
        - ip address add 2001:db8:13::3/64 dev eth1
        - ip address add 2001:db8:34::3/64 dev eth2
        - sysctl -w net.mpls.conf.eth1.input=1
        - ip -M route add 16004 via inet 10.0.34.4
        - ip route add default via 10.0.13.1
        - ip route add fc00:0:3::1 encap seg6local action End dev eth1
        - ip route add fc00:0:4::/48 via 2001:db8:34::4
    r4:
      cmd: pccd run
      binds: ["r4.yaml:/etc/pccd/pccd.yaml:ro"]
      exec:
        - ip address add 192.0.2.4/32 dev lo
        - ip address add 198.51.100.4/32 dev lo
        - ip address add 203.0.113.4/32 dev lo
        - ip address add 10.0.24.4/24 dev eth1
        - ip address add 10.0.34.4/24 dev eth2
        - ip address add 2001:db8:34::4/64 dev eth2
        # As an address, the SID decapsulates both IPv4 and IPv6.
        - ip address add fc00:0:4::1/128 dev lo
        - sysctl -w net.ipv6.conf.all.seg6_enabled=1 net.ipv6.conf.eth2.seg6_enabled=1
        # Replies go back as plain IP, by r3.
        - ip route add default via 10.0.34.3

  links:
    - endpoints: ["r1:eth1", "r2:eth1"]
    - endpoints: ["r1:eth2", "r3:eth1"]
    - endpoints: ["r2:eth2", "r4:eth1"]
    - endpoints: ["r3:eth2", "r4:eth2"]
    - endpoints: ["r1:eth3", "r0:eth1"]
