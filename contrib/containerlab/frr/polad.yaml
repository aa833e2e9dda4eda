global:
  pcep: {address: "0.0.0.0", port: 4189}
  grpc-server: {address: "127.0.0.1", port: 50051}
  log: {path: /var/log/pola/, name: polad.log}
  ted: {enable: false}
