# One block of each type on one line. Watch them with: manifold tap -c slavebus.yaml
machine: rig
slavebus:
  - port: /dev/ttyUSB0
    blocks:
      - {name: valves, type: 12PO, address: 1, analog_outputs: 4}
      - {name: pumps, type: 8PO4AI, address: 1, analog_outputs: 2}
      - {name: sensors, type: 8AI8DI2FDI, address: 1}
      - {name: cameras, type: POW-4RS, address: 1}
      - {name: tilt, type: XYZ, address: 1}
      - {name: motor, type: PUD AD, address: 1}
      - {name: engine, type: PUD DVS, address: 1}
      - {name: remote, type: PDU, address: 1}
