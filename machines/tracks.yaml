# The smallest machine that moves: two levers drive two tracks.
machine: rig

slavebus:
  - port: /dev/ttyUSB0
    blocks:
      - {name: valves, type: 12PO, address: 1, analog_outputs: 4}

throttle:
  - {name: levers, port: /dev/ttyUSB1}

controller:
  actuators:
    left_track: {forward: valves.ao1, reverse: valves.ao2}
    right_track: {forward: valves.ao3, reverse: valves.ao4}
  start_mode: travel
  modes:
    travel:
      axes: {left_track: levers.left, right_track: levers.right}
