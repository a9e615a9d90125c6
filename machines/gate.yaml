# One A4 gate controller. See docs/gate.md.
#   manifold run -c machines/gate.yaml
#   manifold gate open north --wait -c machines/gate.yaml
machine: yard
gate:
  - port: /dev/ttyUSB0    # better: its /dev/serial/by-id name, or tcp://HOST:PORT
    gates:
      - name: north
        address: 1        # the station number on the controller's panel
