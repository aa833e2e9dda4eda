router-id: 192.0.2.4
pces: [{address: 127.0.0.1}]    # the file needs one, and none listens
sbfd: {reflector: {allow: [192.0.2.0/24]}}
