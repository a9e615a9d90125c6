# Two tracks, driven from the station in link-station.yaml over radio, Wi-Fi and wire at once.
machine: rig

slavebus:
  - port: /dev/ttyUSB0
    blocks:
      - {name: valves, type: 12PO, address: 1, analog_outputs: 4}

link:
  machine:
    stations: [cab]      # `manifold link pair` makes link-keys/cab.key
    axes: [left, right]  # the controller finds them as remote.left and remote.right
    timeout: 300ms
  channels:
    - {name: radio, serial: /dev/ttyUSB1, baud: 9600}
    - {name: wifi, udp: "0.0.0.0:4790"}
    - {name: wire, tcp: "0.0.0.0:4791"}

controller:
  actuators:
    left_track: {forward: valves.ao1, reverse: valves.ao2}
    right_track: {forward: valves.ao3, reverse: valves.ao4}
  modes:
    travel:
      axes: {left_track: remote.left, right_track: remote.right}
