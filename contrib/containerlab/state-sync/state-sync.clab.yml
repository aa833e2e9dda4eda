# Figure 7 of draft-ietf-pce-state-sync-11. PCC N has address 192.0.2.N and SID
# 1600N, and router N has SID 1601N. Static label routes stand in for an IGP,
# and replies go back as plain IP.
name: state-sync

mgmt:
  skip-when-unused: true

topology:
  defaults:
    kind: linux
    image: pccd
    cmd: sleep infinity
    network-mode: none
    sysctls:
      net.mpls.platform_labels: 25000
      net.ipv4.ip_forward: 1
      net.ipv4.conf.all.rp_filter: 0
      net.ipv4.conf.default.rp_filter: 0

  nodes:
    pce1:
      cmd: labpce run -c /etc/labpce/labpce.yaml
      binds: ["pce1.yaml:/etc/labpce/labpce.yaml:ro", "topology.yaml:/etc/labpce/topology.yaml:ro"]
      exec:
        - ip address add 10.2.0.1/24 dev eth1
        - ip address add 10.1.1.101/24 dev eth2
    pce2:
      cmd: labpce run -c /etc/labpce/labpce.yaml
      binds: ["pce2.yaml:/etc/labpce/labpce.yaml:ro", "topology.yaml:/etc/labpce/topology.yaml:ro"]
      exec:
        - ip address add 10.2.0.2/24 dev eth1
        - ip address add 10.1.3.102/24 dev eth2
    pcc1:
      cmd: pccd run
      binds: ["pcc1.yaml:/etc/pccd/pccd.yaml:ro"]
      exec:
        - ip address add 192.0.2.1/32 dev lo
        - ip address add 10.0.1.1/24 dev eth1
        - ip address add 10.1.1.1/24 dev eth2
        - ip -M route add 16011 via inet 10.0.1.11
    pcc3:  # the walk-through starts its pccd
      binds: ["pcc3.yaml:/etc/pccd/pccd.yaml:ro"]
      exec:
        - ip address add 192.0.2.3/32 dev lo
        - ip address add 10.0.3.3/24 dev eth1
        - ip address add 10.1.3.3/24 dev eth2
        - ip -M route add 16013 via inet 10.0.3.13
    pcc2:
      exec:
        - ip address add 192.0.2.2/32 dev lo
        - ip address add 10.0.2.2/24 dev eth1
        - ip route add default via 10.0.2.12
    pcc4:
      exec:
        - ip address add 192.0.2.4/32 dev lo
        - ip address add 10.0.4.4/24 dev eth1
        - ip route add default via 10.0.4.14
    r1:
      exec:
        - ip address add 10.0.1.11/24 dev eth1
        - ip address add 10.0.12.11/24 dev eth2
        - ip address add 10.0.13.11/24 dev eth3
        - sysctl -w net.mpls.conf.eth1.input=1
        - ip -M route add 16002 as 16002 via inet 10.0.13.13
        - ip -M route add 24012 via inet 10.0.12.12
        - ip route add 192.0.2.1/32 via 10.0.1.1
    r2:
      exec:
        - ip address add 10.0.2.12/24 dev eth1
        - ip address add 10.0.12.12/24 dev eth2
        - ip address add 10.0.24.12/24 dev eth3
        - sysctl -w net.mpls.conf.eth2.input=1 net.mpls.conf.eth3.input=1
        - ip -M route add 16002 via inet 10.0.2.2
        - ip route add 192.0.2.1/32 via 10.0.12.11
    r3:
      exec:
        - ip address add 10.0.3.13/24 dev eth1
        - ip address add 10.0.34.13/24 dev eth2
        - ip address add 10.0.13.13/24 dev eth3
        - sysctl -w net.mpls.conf.eth1.input=1 net.mpls.conf.eth3.input=1
        - ip -M route add 16002 as 16002 via inet 10.0.34.14
        - ip -M route add 16004 as 16004 via inet 10.0.34.14
        - ip route add 192.0.2.3/32 via 10.0.3.3
    r4:
      exec:
        - ip address add 10.0.4.14/24 dev eth1
        - ip address add 10.0.34.14/24 dev eth2
        - ip address add 10.0.24.14/24 dev eth3
        - sysctl -w net.mpls.conf.eth2.input=1
        - ip -M route add 16002 as 16002 via inet 10.0.24.12
        - ip -M route add 16004 via inet 10.0.4.4
        - ip route add 192.0.2.3/32 via 10.0.34.13

  links:
    - endpoints: ["pcc1:eth1", "r1:eth1"]
    - endpoints: ["pcc2:eth1", "r2:eth1"]
    - endpoints: ["pcc3:eth1", "r3:eth1"]
    - endpoints: ["pcc4:eth1", "r4:eth1"]
    - endpoints: ["r1:eth2", "r2:eth2"]
    - endpoints: ["r3:eth2", "r4:eth2"]
    - endpoints: ["r1:eth3", "r3:eth3"]
    - endpoints: ["r2:eth3", "r4:eth3"]
    - endpoints: ["pce1:eth1", "pce2:eth1"]
    - endpoints: ["pcc1:eth2", "pce1:eth2"]
    - endpoints: ["pcc3:eth2", "pce2:eth2"]
