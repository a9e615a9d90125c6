# One DUS rate gyro and nothing else. See docs/gyro.md.
machine: rig
data_dir: ./data

gyro:
  - name: imu
    can: slcan:/dev/ttyACM0 # or a SocketCAN interface: can0
    node: 10
    bitrate: 125000
