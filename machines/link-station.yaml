# The operator's station of link-machine.yaml: two levers, and the same three channels.
machine: rig

throttle:
  - {name: levers, port: /dev/ttyUSB0}

link:
  station:
    name: cab  # copy the machine's link-keys/cab.key here
    axes: {left: levers.left, right: levers.right}
  channels:
    - {name: radio, serial: /dev/ttyUSB1, baud: 9600}
    - {name: wifi, udp: "192.168.4.1:4790"}
    - {name: wire, tcp: "192.168.20.1:4791"}
