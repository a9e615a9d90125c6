# Prometheus metrics and health endpoints for one pair of levers.
machine: rig

throttle:
  - {name: levers, port: /dev/ttyUSB0}

metrics:
  listen: "127.0.0.1:9464"
