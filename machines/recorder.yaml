# A lever unit and its black box. Read it back with: manifold log -c recorder.yaml
machine: rig
data_dir: ./data
throttle:
  - {name: levers, port: /dev/ttyUSB0}
recorder:
  ring_mb: 512
  incidents_mb: 256
