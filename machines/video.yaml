# One Pelco-D camera on a line of its own. See docs/video.md.
#   manifold run -c machines/video.yaml
#   manifold camera move mast --pan 50 --for 2s -c machines/video.yaml
machine: site
video:
  lines:
    - port: /dev/ttyUSB0    # better: its /dev/serial/by-id name, or tcp://HOST:PORT
      cameras:
        - {name: mast, address: 1}
