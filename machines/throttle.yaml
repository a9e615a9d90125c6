# One RUS-225 lever unit. Watch it with: manifold tap -c throttle.yaml
machine: rig
throttle:
  - name: levers
    port: /dev/ttyUSB0
    layout: twin
    stale_after: 250ms
