srPolicy:
  name: gold
  pcepSessionAddr: 10.1.1.1
  srcAddr: 192.0.2.1
  dstAddr: 192.0.2.4
  color: 10
  segmentList: [{sid: "16003"}, {sid: "16004"}]
