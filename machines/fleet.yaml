# One pair of levers, watched from an office. `manifold fleet add rig` makes the two files.
machine: rig

throttle:
  - {name: levers, port: /dev/ttyUSB0}

fleet:
  hub: ["127.0.0.1:7422"]
  key_file: ./fleet.key
  ca_file: ./hub-ca.pem
