# One BUA-M antenna controller. Try: manifold antenna point dish --az 127 --el 30 -c antenna.yaml
machine: rig
antenna:
  - name: dish
    port: /dev/ttyUSB0
    address: 1
    rotctld: "127.0.0.1:4533" # for Gpredict and rotctl
    park: {azimuth_deg: 0, elevation_deg: 90}
