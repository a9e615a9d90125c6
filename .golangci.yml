version: "2"
run:
  build-tags: [outside, soak]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocognit
    - gocritic
    - intrange
    - makezero
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    gocognit:
      min-complexity: 40
    misspell:
      ignore-rules: [mosquitto]
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: exported
          arguments: [disableStutteringCheck]
        - name: package-comments
        - name: context-as-argument
          arguments: [{allowTypesBefore: "*testing.T,testing.TB"}]
        - name: error-strings
        - name: indent-error-flow
        - name: receiver-naming
        - name: unused-parameter
        - name: var-naming
    depguard:
      # A service imports no other service. Wire packages are pure, so anyone may use them.
      rules:
        antenna:
          files: ["**/services/antenna/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/antenna, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        broker:
          files: ["**/services/broker/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/broker, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        console:
          files: ["**/services/console/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/console, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        controller:
          files: ["**/services/controller/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/controller, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        faults:
          files: ["**/services/faults/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/faults, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        fleet:
          files: ["**/services/fleet/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/fleet, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        gate:
          files: ["**/services/gate/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/gate, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        gyro:
          files: ["**/services/gyro/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/gyro, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        link:
          files: ["**/services/link/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/link, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        metrics:
          files: ["**/services/metrics/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/metrics, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        recorder:
          files: ["**/services/recorder/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/recorder, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        slavebus:
          files: ["**/services/slavebus/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/slavebus, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        throttle:
          files: ["**/services/throttle/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/throttle, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
        video:
          files: ["**/services/video/**", "!$test"]
          list-mode: lax
          allow: [manifold/services/video, manifold/services/video/pelco]
          deny: [{pkg: manifold/services/, desc: services talk only over the bus}]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
