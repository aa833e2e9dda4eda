router-id: 192.0.2.4
sbfd: {reflector: {allow: [192.0.2.0/24]}}
