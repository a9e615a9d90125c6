# Written by manifold init for roin-200. Run it again after adding a section to the machine file.
# It replaces this file, so put your own changes in compose.override.yaml and .env.
#
#   docker compose up -d                  the machine
#   docker compose --profile demo up -d   the machine and its simulated devices

x-service: &service
  image: ${MANIFOLD_IMAGE:-manifold:latest}
  user: ${MANIFOLD_USER:-65532:65532}
  # Every address in the machine file means what it says, and CAN interfaces are in reach.
  network_mode: host
  restart: unless-stopped
  stop_grace_period: 5s
  read_only: true
  tmpfs: ["/tmp:size=16m,mode=1777"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  pids_limit: 256
  logging: {driver: json-file, options: {max-size: 2m, max-file: "3"}}

# With the host's /dev mounted, an adapter may be missing at the start and come back under a new number.
x-serial: &serial
  <<: *service
  group_add: ["${MANIFOLD_SERIAL_GROUP:-20}"]
  device_cgroup_rules: ["c 4:* rw", "c 166:* rw", "c 188:* rw", "c 204:* rw", "c 207:* rw"]

# Each check starts a process, so keep them rare on a real gateway. Restarts do not wait for them.
x-health: &health
  interval: ${MANIFOLD_HEALTH_INTERVAL:-2s}
  timeout: 5s
  retries: 3

services:
  antenna:
    <<: *serial
    command: [run, --log-json, antenna]
    healthcheck: {<<: *health, test: [CMD, manifold, health, antenna]}
    mem_limit: 128m
    environment: {GOMEMLIMIT: 80MiB}
    volumes:
      - {type: bind, source: "./config", target: "/manifold/config", read_only: true}
      - {type: bind, source: "./data", target: "/manifold/data"}
      - {type: bind, source: "./credentials/antenna.secret", target: "/manifold/credentials/antenna.secret", read_only: true}
      - {type: bind, source: "/dev", target: "/dev", read_only: true}

  broker:
    <<: *service
    command: [run, --log-json, broker]
    healthcheck: {<<: *health, test: [CMD, manifold, health, broker]}
    mem_limit: 256m
    environment: {GOMEMLIMIT: 160MiB}
    cpu_shares: 8192
    volumes:
      - {type: bind, source: "./config", target: "/manifold/config", read_only: true}
      - {type: bind, source: "./data", target: "/manifold/data"}
      - {type: bind, source: "./credentials", target: "/manifold/credentials", read_only: true}

  console:
    <<: *service
    command: [run, --log-json, console]
    healthcheck: {<<: *health, test: [CMD, manifold, health, console]}
    mem_limit: 256m
    environment: {GOMEMLIMIT: 160MiB}
    volumes:
      - {type: bind, source: "./config", target: "/manifold/config"}
      - {type: bind, source: "./data", target: "/manifold/data"}
      - {type: bind, source: "./credentials/console.secret", target: "/manifold/credentials/console.secret", read_only: true}

  controller:
    <<: *service
    command: [run, --log-json, controller]
    healthcheck: {<<: *health, test: [CMD, manifold, health, controller]}
    mem_limit: 128m
    environment: {GOMEMLIMIT: 80MiB}
    cpu_shares: 8192
    volumes:
      - {type: bind, source: "./config", target: "/manifold/config", read_only: true}
      - {type: bind, source: "./data", target: "/manifold/data"}
      - {type: bind, source: "./credentials/controller.secret", target: "/manifold/credentials/controller.secret", read_only: true}

  faults:
    <<: *service
    command: [run, --log-json, faults]
    healthcheck: {<<: *health, test: [CMD, manifold, health, faults]}
    mem_limit: 128m
    environment: {GOMEMLIMIT: 80MiB}
    cpu_shares: 8192
    volumes:
      - {type: bind, source: "./config", target: "/manifold/config", read_only: true}
      - {type: bind, source: "./data", target: "/manifold/data"}
      - {type: bind, source: "./credentials/faults.secret", target: "/manifold/credentials/faults.secret", read_only: true}

  gate:
    <<: *serial
    command: [run, --log-json, gate]
    healthcheck: {<<: *health, test: [CMD, manifold, health, gate]}
    mem_limit: 128m
    environment: {GOMEMLIMIT: 80MiB}
    volumes:
      - {type: bind, source: "./config", target: "/manifold/config", read_only: true}
      - {type: bind, source: "./data", target: "/manifold/data"}
      - {type: bind, source: "./credentials/gate.secret", target: "/manifold/credentials/gate.secret", read_only: true}
      - {type: bind, source: "/dev", target: "/dev", read_only: true}

  gyro:
    <<: *serial
    command: [run, --log-json, gyro]
    healthcheck: {<<: *health, test: [CMD, manifold, health, gyro]}
    mem_limit: 128m
    environment: {GOMEMLIMIT: 80MiB}
    # To restart a CAN interface. The binary's file capability hands it to a user
    # who is not root, which no-new-privileges would forbid.
    cap_add: [NET_ADMIN]
    security_opt: []
    volumes:
      - {type: bind, source: "./config", target: "/manifold/config", read_only: true}
      - {type: bind, source: "./data", target: "/manifold/data"}
      - {type: bind, source: "./credentials/gyro.secret", target: "/manifold/credentials/gyro.secret", read_only: true}
      - {type: bind, source: "/dev", target: "/dev", read_only: true}

  recorder:
    <<: *service
    command: [run, --log-json, recorder]
    healthcheck: {<<: *health, test: [CMD, manifold, health, recorder]}
    mem_limit: 256m
    environment: {GOMEMLIMIT: 160MiB}
    volumes:
      - {type: bind, source: "./config", target: "/manifold/config", read_only: true}
      - {type: bind, source: "./data", target: "/manifold/data"}
      - {type: bind, source: "./credentials/recorder.secret", target: "/manifold/credentials/recorder.secret", read_only: true}

  slavebus:
    <<: *serial
    command: [run, --log-json, slavebus]
    healthcheck: {<<: *health, test: [CMD, manifold, health, slavebus]}
    mem_limit: 128m
    environment: {GOMEMLIMIT: 80MiB}
    cpu_shares: 8192
    volumes:
      - {type: bind, source: "./config", target: "/manifold/config", read_only: true}
      - {type: bind, source: "./data", target: "/manifold/data"}
      - {type: bind, source: "./credentials/slavebus.secret", target: "/manifold/credentials/slavebus.secret", read_only: true}
      - {type: bind, source: "/dev", target: "/dev", read_only: true}

  throttle:
    <<: *serial
    command: [run, --log-json, throttle]
    healthcheck: {<<: *health, test: [CMD, manifold, health, throttle]}
    mem_limit: 128m
    environment: {GOMEMLIMIT: 80MiB}
    cpu_shares: 8192
    volumes:
      - {type: bind, source: "./config", target: "/manifold/config", read_only: true}
      - {type: bind, source: "./data", target: "/manifold/data"}
      - {type: bind, source: "./credentials/throttle.secret", target: "/manifold/credentials/throttle.secret", read_only: true}
      - {type: bind, source: "/dev", target: "/dev", read_only: true}

  video:
    <<: *serial
    command: [run, --log-json, video]
    healthcheck: {<<: *health, test: [CMD, manifold, health, video]}
    mem_limit: 128m
    environment: {GOMEMLIMIT: 80MiB}
    volumes:
      - {type: bind, source: "./config", target: "/manifold/config", read_only: true}
      - {type: bind, source: "./data", target: "/manifold/data"}
      - {type: bind, source: "./credentials/video.secret", target: "/manifold/credentials/video.secret", read_only: true}
      - {type: bind, source: "/dev", target: "/dev", read_only: true}

  sim:
    <<: *service
    profiles: [demo]
    command: [sim]
    healthcheck: {<<: *health, test: [CMD, manifold, health, sim]}
    mem_limit: 128m
    environment: {GOMEMLIMIT: 80MiB}
    cpu_shares: 8192
    volumes:
      - {type: bind, source: "./config", target: "/manifold/config", read_only: true}
      - {type: bind, source: "./credentials/sim.secret", target: "/manifold/credentials/sim.secret", read_only: true}
