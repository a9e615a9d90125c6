# Every mode, on the tests' own devices. Their inputs are already in their units.
machine: bench
bench:
  - {name: levers, service: throttle, axes: [left, right]}
  - name: pdu
    kind: PDU
    axes: [a, b, c, d]
    buttons: [b1, b2, b3, flip, arm, disarm, estop, next, pick, start, preset]
    lamps: [lamp1, lamp2, lamp3, readout]
  - {name: remote, service: link, axes: [left, right]}
  - name: io
    values: [heading, speed, speed2, bar, amps, flow, lift, reach, slew, load, roll, pitch, p1, p2, p3, p4, m1, m2, m3, m4]
    buttons: [door]
    loops: [ai1]
  - {name: valves, analog: 12, discrete: 4}
  - {name: legs, analog: 8}
  - {name: aux, analog: 6}
  - {name: spare, analog: 2, discrete: 1}
  - {name: motor, kind: PUD AD, buttons: [running]}
  - {name: front, service: video}
signals:
  oil: {input: io.ai1, unit: "°C", range: [0, 160]}
controller:
  actuators:
    left_track: {forward: valves.ao1, reverse: valves.ao2}
    right_track: {forward: valves.ao3, reverse: valves.ao4}
    lift: {forward: valves.ao5, reverse: valves.ao6}
    reach: {forward: valves.ao7, reverse: valves.ao8}
    slew: {forward: valves.ao9, reverse: valves.ao10}
    gear: {output: valves.do1}
    fl: {forward: legs.ao1, reverse: legs.ao2}
    fr: {forward: legs.ao3, reverse: legs.ao4}
    rl: {forward: legs.ao5, reverse: legs.ao6}
    rr: {forward: legs.ao7, reverse: legs.ao8}
    axle1: {forward: aux.ao1, reverse: aux.ao2}
    axle2: {forward: aux.ao3, reverse: aux.ao4}
    line: {output: aux.ao5}
  buttons: {arm: pdu.arm, disarm: pdu.disarm, estop: pdu.estop, next_mode: pdu.next, engine_start: pdu.start}
  engine: {block: motor, running: motor.running}
  indicators: {pdu.lamp1: armed, pdu.lamp2: mode.boom, pdu.lamp3: blocked, pdu.readout: oil}
  cameras: [{camera: front, pan: pdu.d, presets: {7: pdu.preset}}]
  interlocks:
    - {name: feet_out, block: [travel, march, reverse], when: [{input: io.m1, above: 0.05}], cure: stow the legs}
    - {name: hot, block: [line, lift.forward], when: [{input: oil, above: 90}, {input: io.door, is: true}]}
    - {name: slew_first, block: reach, when: [{moving: slew}]}
  modes:
    travel:
      axes: {left_track: [levers.left, remote.left], right_track: [levers.right, remote.right]}
      dead_band_percent: 0
    march:
      axes: {drive: pdu.a, steer: pdu.b}
      dead_band_percent: 0
      speed_limit_km_h: 4.8
      full_speed_km_h: 3
      shift: {actuator: gear, unless: [{input: io.bar, above: 200}]}
      heading_hold: {heading: io.heading}
    reverse:
      axes: {left_track: levers.left, right_track: levers.right}
      dead_band_percent: 0
      switch: pdu.flip
    outriggers:
      axes: {fl: pdu.a, all: pdu.b, level: pdu.b1, stow: pdu.b2}
      dead_band_percent: 0
      legs:
        - {actuator: fl, corner: front_left, pressure: io.p1, contact_bar: 30, position: io.m1, max_m: 0.8}
        - {actuator: fr, corner: front_right, pressure: io.p2, contact_bar: 30, position: io.m2, max_m: 0.8}
        - {actuator: rl, corner: rear_left, pressure: io.p3, contact_bar: 30, position: io.m3, max_m: 0.8}
        - {actuator: rr, corner: rear_right, pressure: io.p4, contact_bar: 30, position: io.m4, max_m: 0.8}
      sequence: [[fl, fr], [rl, rr]]
      roll: io.roll
      pitch: io.pitch
    rail:
      axes: {drive: pdu.a}
      dead_band_percent: 0
      circuits: [{actuator: axle1, speed: io.speed, pressure: io.bar}, {actuator: axle2, speed: io.speed2, ratio: 0.5}]
      load_limit_bar: 250
    tool:
      axes: {run: pdu.b1}
      actuator: line
      pressure: io.bar
      max_bar: 160
      current: io.amps
      max_a: 8
    boom:
      axes: {lift: pdu.a, reach: pdu.b, slew: pdu.c, path: pdu.b2}
      dead_band_percent: 0
      select: pdu.pick
      tip_switch: pdu.flip
      lift: {actuator: lift, position: io.lift, min: -10, max: 70, slow_zone: 8, full_speed: 10}
      reach: {actuator: reach, position: io.reach, min: 0, max: 2, slow_zone: 0.2, full_speed: 0.3}
      slew: {actuator: slew, position: io.slew, min: -90, max: 90, slow_zone: 10, full_speed: 15}
      pivot_height_m: 1
      length_m: 2.5
      zone: {max_height_m: 4, max_radius_m: 4, sectors: [{from_deg: 60, to_deg: 90, max_radius_m: 2.8}]}
      waypoints: [{x_m: 3, z_m: 2}, {x_m: 3, y_m: 1, z_m: 2}]
      smoothing: 0s
      load: {pressure: io.load, limit_bar: 250}
    high_power:
      axes: {run: pdu.b3}
      with: [boom]
      actuator: line
      pressure: io.bar
      working_bar: 160
      peak_bar: 220
      blows_per_min: 600
      full_blows_per_min: 1000
    constant_flow:
      axes: {run: pdu.b1}
      actuator: line
      flow: io.flow
      target_lpm: 40
      full_flow_lpm: 80
