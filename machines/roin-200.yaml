# ROIN-200: a diesel machine with two pumps and all nine modes. `manifold demo` runs it.
# Every number here is an example, not the maker's. Measure your own machine before it moves.
machine: roin-200
data_dir: ./data

slavebus:
  - port: ./ports/outputs
    poll_every: 20ms
    watchdog: power.do8
    blocks:
      - {name: valves, type: 12PO, address: 1, analog_outputs: 12}
      - {name: chassis, type: 12PO, address: 2, analog_outputs: 12}
      - {name: power, type: 8PO4AI, address: 1, analog_outputs: 3}
      - {name: fans, type: 8PO4AI, address: 2, analog_outputs: 3, safe: {ao1: 100, ao2: 100, ao3: 100, do4: 1}}
      - {name: engine, type: PUD DVS, address: 1}
  - port: ./ports/inputs
    poll_every: 20ms
    blocks:
      - {name: sensors, type: 8AI8DI2FDI, address: 1}
      - {name: feet, type: 8AI8DI2FDI, address: 2}
      - {name: tilt, type: XYZ, address: 1}
      - {name: cameras, type: POW-4RS, address: 1}
      - name: pdu
        type: PDU
        address: 1
        map:
          axes: {left_x: {byte: 0}, left_y: {byte: 1}, right_x: {byte: 2}, right_y: {byte: 3}, camera_x: {byte: 4}, camera_y: {byte: 5}}
          buttons:
            arm: {byte: 8, bit: 0}
            disarm: {byte: 8, bit: 1}
            estop: {byte: 8, bit: 2}
            next_mode: {byte: 8, bit: 3}
            engine_start: {byte: 8, bit: 4}
            engine_stop: {byte: 8, bit: 5}
            reverse: {byte: 9, bit: 0}
            level: {byte: 9, bit: 1}
            stow: {byte: 9, bit: 2}
            tip: {byte: 9, bit: 3}
            path: {byte: 9, bit: 4}
            run: {byte: 9, bit: 5}
          lamps: {armed: {byte: 12, bit: 0}, fault: {byte: 12, bit: 1}, blocked: {byte: 12, bit: 2}, engine: {byte: 12, bit: 3}}
          readouts: {mode: {byte: 16}, oil: {byte: 17}}
throttle:
  - {name: levers, port: ./ports/levers}
gyro:
  - {name: imu, can: "slcan:./ports/can", stale_after: 200ms}
antenna:
  - {name: dish, port: ./ports/antenna}
gate:
  - {port: ./ports/gate, gates: [{name: north, address: 1}]}
video:
  lines: [{port: ./ports/video, cameras: [{name: mast, address: 1}]}]
  blocks: [{block: cameras, cameras: [{name: front, socket: 1}]}]

signals:
  main_pressure: {input: power.ai1, unit: bar, range: [0, 400]}
  aux_pressure: {input: power.ai2, unit: bar, range: [0, 400]}
  tool_pressure: {input: power.ai3, unit: bar, range: [0, 250]}
  hammer_pressure: {input: power.ai4, unit: bar, range: [0, 400], filter: 50ms}
  oil_temp: {input: fans.ai1, unit: "°C", range: [-20, 120], filter: 1s}
  air_temp: {input: fans.ai2, unit: "°C", range: [-40, 80], filter: 1s}
  ground_speed: {input: fans.ai3, unit: km/h, range: [-8, 8], filter: 100ms}
  rail_pressure: {input: fans.ai4, unit: bar, range: [0, 400], filter: 50ms}
  lift_angle: {input: sensors.ai1, unit: deg, range: [-25, 65]}
  reach_length: {input: sensors.ai2, unit: m, range: [0, 2.6]}
  slew_angle: {input: sensors.ai3, unit: deg, range: [-70, 70]}
  boom_pressure: {input: sensors.ai4, unit: bar, range: [0, 400], filter: 50ms}
  mixer_flow: {input: sensors.ai5, unit: L/min, range: [0, 100], filter: 40ms}
  rail_front_speed: {input: sensors.ai6, unit: km/h, range: [-16, 16], filter: 100ms}
  rail_rear_speed: {input: sensors.ai7, unit: km/h, range: [-16, 16], filter: 100ms}
  drive_pressure: {input: sensors.ai8, unit: bar, range: [0, 400], filter: 200ms}
  foot_fl_pressure: {input: feet.ai1, unit: bar, range: [0, 250], filter: 30ms}
  foot_fr_pressure: {input: feet.ai2, unit: bar, range: [0, 250], filter: 30ms}
  foot_rl_pressure: {input: feet.ai3, unit: bar, range: [0, 250], filter: 30ms}
  foot_rr_pressure: {input: feet.ai4, unit: bar, range: [0, 250], filter: 30ms}
  foot_fl_stroke: {input: feet.ai5, unit: m, range: [0, 0.8]}
  foot_fr_stroke: {input: feet.ai6, unit: m, range: [0, 0.8]}
  foot_rl_stroke: {input: feet.ai7, unit: m, range: [0, 0.8]}
  foot_rr_stroke: {input: feet.ai8, unit: m, range: [0, 0.8]}
  roll: {input: tilt.x}
  pitch: {input: tilt.y}

controller:
  actuators:
    left_track: {forward: valves.ao1, reverse: valves.ao2, start_percent: 20, ramp_up: 600ms, ramp_down: 300ms}
    right_track: {forward: valves.ao3, reverse: valves.ao4, start_percent: 20, ramp_up: 600ms, ramp_down: 300ms}
    lift: {forward: valves.ao5, reverse: valves.ao6, start_percent: 20, ramp_up: 200ms}
    reach: {forward: valves.ao7, reverse: valves.ao8, start_percent: 20, ramp_up: 200ms}
    slew: {forward: valves.ao9, reverse: valves.ao10, start_percent: 20, ramp_up: 200ms}
    hammer: {output: valves.ao11, start_percent: 20, ramp_up: 500ms}
    mixer: {output: valves.ao12, start_percent: 20, ramp_up: 300ms}
    foot_fl: {forward: chassis.ao1, reverse: chassis.ao2, start_percent: 20, ramp_up: 200ms}
    foot_fr: {forward: chassis.ao3, reverse: chassis.ao4, start_percent: 20, ramp_up: 200ms}
    foot_rl: {forward: chassis.ao5, reverse: chassis.ao6, start_percent: 20, ramp_up: 200ms}
    foot_rr: {forward: chassis.ao7, reverse: chassis.ao8, start_percent: 20, ramp_up: 200ms}
    rail_front: {forward: chassis.ao9, reverse: chassis.ao10, start_percent: 20, ramp_up: 2s, ramp_down: 1s}
    rail_rear: {forward: chassis.ao11, reverse: chassis.ao12, start_percent: 20, ramp_up: 2s, ramp_down: 1s}
    tool: {output: power.ao3, start_percent: 20}
    high_gear: {output: power.do4}

  buttons: {arm: pdu.arm, disarm: pdu.disarm, estop: pdu.estop, next_mode: pdu.next_mode, engine_start: pdu.engine_start, engine_stop: pdu.engine_stop}
  indicators: {pdu.armed: armed, pdu.fault: fault, pdu.blocked: blocked, pdu.engine: engine, pdu.mode: mode, pdu.oil: oil_temp}
  cameras: [{camera: front, pan: pdu.camera_x, tilt: pdu.camera_y}]

  start_mode: travel
  modes:
    travel:
      axes:
        left_track: [levers.left, pdu.left_y, console.left_y]
        right_track: [levers.right, pdu.right_y, console.right_y]
    march:
      axes:
        left_track: [levers.left, pdu.left_y, console.left_y]
        right_track: [levers.right, pdu.right_y, console.right_y]
      speed_limit_km_h: 5
      full_speed_km_h: 3
      speed: ground_speed
      shift: {actuator: high_gear, ratio: 2, unless: [{input: drive_pressure, above: 220}]}
      heading_hold: {heading: imu.heading}
    reverse:
      axes:
        drive: [pdu.right_y, console.right_y]
        steer: [pdu.right_x, console.right_x]
      top_speed_percent: 70
      switch: pdu.reverse
    outriggers:
      axes:
        foot_fl: [pdu.left_y, console.left_y]
        foot_fr: [pdu.right_y, console.right_y]
        foot_rl: [pdu.left_x, console.left_x]
        foot_rr: [pdu.right_x, console.right_x]
        all: [levers.left, console.lower, -console.raise]
        level: [pdu.level, console.level]
        stow: [pdu.stow, console.stow]
      legs:
        - {actuator: foot_fl, corner: front_left, pressure: foot_fl_pressure, contact_bar: 25, position: foot_fl_stroke, max_m: 0.78}
        - {actuator: foot_fr, corner: front_right, pressure: foot_fr_pressure, contact_bar: 25, position: foot_fr_stroke, max_m: 0.78}
        - {actuator: foot_rl, corner: rear_left, pressure: foot_rl_pressure, contact_bar: 25, position: foot_rl_stroke, max_m: 0.78}
        - {actuator: foot_rr, corner: rear_right, pressure: foot_rr_pressure, contact_bar: 25, position: foot_rr_stroke, max_m: 0.78}
      sequence: [[foot_fl, foot_fr], [foot_rl, foot_rr]]
      roll: roll
      pitch: pitch
    rail:
      axes: {drive: [levers.left, pdu.left_y, console.left_y]}
      circuits:
        - {actuator: rail_front, speed: rail_front_speed, pressure: rail_pressure}
        - {actuator: rail_rear, speed: rail_rear_speed}
      load_limit_bar: 200
    tool:
      axes: {run: [levers.left, pdu.run, console.run]}
      actuator: tool
      soft_start: 1s
      pressure: tool_pressure
      max_bar: 160
    boom:
      axes:
        lift: [levers.left, pdu.right_y, console.right_y]
        reach: [levers.right, pdu.left_y, console.left_y]
        slew: [pdu.left_x, console.left_x]
        path: [pdu.path, console.path]
      tip_switch: pdu.tip
      lift: {actuator: lift, position: lift_angle, min: -22, max: 62, slow_zone: 8, full_speed: 10, reverse_full_speed: 12}
      reach: {actuator: reach, position: reach_length, min: 0.02, max: 2.55, slow_zone: 0.2, full_speed: 0.35, reverse_full_speed: 0.45}
      slew: {actuator: slew, position: slew_angle, min: -65, max: 65, slow_zone: 10, full_speed: 14}
      pivot_height_m: 1.4
      pivot_offset_m: 0.3
      length_m: 2.4
      zone:
        min_height_m: 0.3
        max_height_m: 4.5
        min_radius_m: 1.9
        max_radius_m: 5.1
        sectors: [{from_deg: 45, to_deg: 70, max_radius_m: 3.8, max_height_m: 3.5}]
      tip_speed_m_s: 0.25
      waypoints: [{x_m: 3, z_m: 1.8}, {x_m: 4.2, y_m: 0.8, z_m: 1.8}, {x_m: 4.2, y_m: 0.8, z_m: 0.6}]
      load: {pressure: boom_pressure, limit_bar: 240, compensation_percent_per_100_bar: 2}
    high_power:
      axes: {run: [pdu.run, console.run]}
      with: [boom]
      actuator: hammer
      pressure: hammer_pressure
      working_bar: 160
      peak_bar: 240
      blows_per_min: 700
      full_blows_per_min: 900
      adapt: true
    constant_flow:
      axes: {run: [pdu.run, console.run]}
      with: [boom]
      actuator: mixer
      flow: mixer_flow
      target_lpm: 55
      full_flow_lpm: 90

  interlocks:
    - name: feet_out
      block: [travel, march, reverse, rail]
      when:
        - {input: foot_fl_stroke, above: 0.05}
        - {input: foot_fr_stroke, above: 0.05}
        - {input: foot_rl_stroke, above: 0.05}
        - {input: foot_rr_stroke, above: 0.05}
      cure: stow the outriggers
    - name: feet_up
      block: [reach.forward, hammer]
      when:
        - {input: foot_fl_stroke, below: 0.12}
        - {input: foot_fr_stroke, below: 0.12}
        - {input: foot_rl_stroke, below: 0.12}
        - {input: foot_rr_stroke, below: 0.12}
      cure: set the outriggers down
    - name: boom_out
      block: [march, rail, foot_fl.reverse, foot_fr.reverse, foot_rl.reverse, foot_rr.reverse]
      when: [{input: reach_length, above: 0.3}]
      cure: draw the boom in

  pumps:
    power_limit_kw: 36
    units:
      main:
        output: power.ao1
        map:
          - {duty_percent: 15, flow_lpm: 0}
          - {duty_percent: 25, flow_lpm: 10}
          - {duty_percent: 50, flow_lpm: 44.8}
          - {duty_percent: 75, flow_lpm: 85.6}
          - {duty_percent: 100, flow_lpm: 130}
        nominal_lpm: 120
        standby_lpm: 3
        pressure: main_pressure
        speed: engine.rpm
        rated_rpm: 2200
        limits:
          - {input: main_pressure, slow_above: 270, stop_above: 310}
          - {input: engine.oil_temperature, slow_above: 78, stop_above: 90}
        consumers:
          left_track: {flow_lpm: 55, priority: 2}
          right_track: {flow_lpm: 55, priority: 2}
          rail_front: {flow_lpm: 55, priority: 2}
          rail_rear: {flow_lpm: 55, priority: 2}
          mixer: {flow_lpm: 90, priority: 2}
          hammer: {flow_lpm: 90}
      aux:
        output: power.ao2
        map:
          - {duty_percent: 15, flow_lpm: 0}
          - {duty_percent: 25, flow_lpm: 6.1}
          - {duty_percent: 50, flow_lpm: 27.6}
          - {duty_percent: 75, flow_lpm: 52.7}
          - {duty_percent: 100, flow_lpm: 80}
        standby_lpm: 2
        pressure: aux_pressure
        speed: engine.rpm
        rated_rpm: 2200
        limits:
          - {input: aux_pressure, slow_above: 270, stop_above: 310}
          - {input: engine.oil_temperature, slow_above: 78, stop_above: 90}
        consumers:
          lift: {flow_lpm: 40, priority: 1}
          reach: {flow_lpm: 30, priority: 1}
          slew: {flow_lpm: 20, priority: 1}
          foot_fl: {flow_lpm: 14, priority: 1}
          foot_fr: {flow_lpm: 14, priority: 1}
          foot_rl: {flow_lpm: 14, priority: 1}
          foot_rr: {flow_lpm: 14, priority: 1}
          tool: {flow_lpm: 30}

  cooling:
    circuits:
      oil: {temperature: oil_temp, fans: [fans.ao1, fans.ao2], valve: fans.do4}
      engine: {temperature: engine.engine_temperature, fans: [fans.ao3], offset_c: 27}
    ambient: air_temp
    supply: engine.supply
    default: {algorithm: main, on_c: 52, off_c: 45, full_c: 62}
    programs:
      - {modes: [reverse], algorithm: direct, on_c: 52, off_c: 45, full_c: 62}
      - {modes: [march], algorithm: preventive_1, on_c: 52, off_c: 45, full_c: 62}
      - {modes: [outriggers], algorithm: energy_saving, on_c: 55, off_c: 48, full_c: 62}
      - {modes: [rail], algorithm: preventive_2, on_c: 52, off_c: 45, full_c: 62}
      - {modes: [tool], algorithm: limited, on_c: 52, off_c: 45, full_c: 62}
      - {modes: [boom], algorithm: compound, on_c: 52, off_c: 45, full_c: 62}
      - {modes: [high_power], algorithm: powerful_2, on_c: 50, off_c: 44, full_c: 62}
      - {modes: [constant_flow], algorithm: powerful_1, on_c: 50, off_c: 44, full_c: 62}

  engine:
    block: engine
    running: engine.rpm
    running_above: 600
    start_needs:
      - {input: engine.fuel, above: 2, cure: refuel}
      - {input: engine.oil_critical, below: 1, cure: top up the hydraulic oil}

recorder: {}
console:
  buttons: [lower, raise, level, stow, run, path]

# Faults of the blocks, the drive and the links need no wiring. These need to know their sensors.
faults:
  rules:
    FAIL_RD1: main_pressure
    FAIL_RD2: aux_pressure
    FAIL_RD3: tool_pressure
    FAIL_RD4: hammer_pressure
    FAIL_RD5: rail_pressure
    FAIL_RD6: boom_pressure
    FAIL_RD7: drive_pressure
    FAIL_RD8: foot_fl_pressure
    FAIL_RD9: foot_fr_pressure
    FAIL_RD10: foot_rl_pressure
    FAIL_RD11: foot_rr_pressure
    FAIL_BASE_ANGLE: {input: [roll, pitch], above: 12, below: -12}
    FAIL_ARROW_OVERLOAD: {input: boom_pressure, above: 260, blocks: [reach+]}
    FAIL_ARROW_CRITICAL: {input: boom_pressure, above: 350}
    FAIL_LEP_SENSOR: sensors.di1
    FAIL_RPM_OVERRUN: {above: 2600}

# The machine itself, as the simulators play it. A real machine ignores this section.
plant:
  mass_kg: 6000
  ground: {slope_deg: 3, uphill_deg: 30}
  drive: {block: engine, kind: diesel, power_kw: 38, rated_rpm: 2200, fan: fans.ao3}
  pumps:
    main: {output: power.ao1, flow_lpm: 130, dead_band_percent: 15, curve: 1.2, relief_bar: 300}
    aux: {output: power.ao2, flow_lpm: 80, dead_band_percent: 15, curve: 1.2, relief_bar: 300}
  valves:
    left_track: {pump: main, forward: valves.ao1, reverse: valves.ao2, flow_lpm: 55}
    right_track: {pump: main, forward: valves.ao3, reverse: valves.ao4, flow_lpm: 55}
    lift: {pump: aux, forward: valves.ao5, reverse: valves.ao6, flow_lpm: 40, dead_band_percent: 21}
    reach: {pump: aux, forward: valves.ao7, reverse: valves.ao8, flow_lpm: 30}
    slew: {pump: aux, forward: valves.ao9, reverse: valves.ao10, flow_lpm: 20, dead_band_percent: 21}
    hammer: {pump: main, forward: valves.ao11, flow_lpm: 90}
    mixer: {pump: main, forward: valves.ao12, flow_lpm: 90, droop_percent: 12}
    foot_fl: {pump: aux, forward: chassis.ao1, reverse: chassis.ao2, flow_lpm: 14}
    foot_fr: {pump: aux, forward: chassis.ao3, reverse: chassis.ao4, flow_lpm: 14, dead_band_percent: 22}
    foot_rl: {pump: aux, forward: chassis.ao5, reverse: chassis.ao6, flow_lpm: 14, dead_band_percent: 21}
    foot_rr: {pump: aux, forward: chassis.ao7, reverse: chassis.ao8, flow_lpm: 14}
    rail_front: {pump: main, forward: chassis.ao9, reverse: chassis.ao10, flow_lpm: 55}
    rail_rear: {pump: main, forward: chassis.ao11, reverse: chassis.ao12, flow_lpm: 55}
    tool: {pump: aux, forward: power.ao3, flow_lpm: 30}
  oil:
    capacity_kj_per_c: 350
    coolers: [{fan: fans.ao1, valve: fans.do4, kw_per_c: 0.2}, {fan: fans.ao2, valve: fans.do4, kw_per_c: 0.2}]
  tracks: {left: left_track, right: right_track, speed_km_h: 3, gauge_m: 1.7, rolling_bar: 55, high_gear: power.do4, pull_percent: 2}
  outriggers:
    legs:
      foot_fl: {ahead_m: 1.7, right_m: -1.5}
      foot_fr: {ahead_m: 1.7, right_m: 1.5}
      foot_rl: {ahead_m: -1.7, right_m: -1.5}
      foot_rr: {ahead_m: -1.7, right_m: 1.5}
    stroke_m: 0.8
    speed_m_s: 0.1
    area_cm2: 24
  boom:
    lift: {valve: lift, min: -25, max: 65, start: 10, speed: 10, reverse_ratio: 1.2, linkage_percent: 6}
    reach: {valve: reach, min: 0, max: 2.6, start: 0.1, speed: 0.35, reverse_ratio: 1.3}
    slew: {valve: slew, min: -70, max: 70, speed: 14}
    pivot_height_m: 1.4
    pivot_offset_m: 0.3
    length_m: 2.4
    mass_kg: 500
    load_kg: 300
    bar_per_tonne_m: 65
  motors:
    hammer: {load_bar: 165, flow_share: 0.7, speed: 900}
    mixer: {load_bar: 90}
    tool: {load_bar: 110, flow_share: 0.6}
    rail_front: {load_bar: 100, flow_share: 0.6, speed: 14}
    rail_rear: {load_bar: 100, flow_share: 0.6, speed: 13}
  tilt: tilt
  gyro: imu
  sensors:
    power.ai1: {measures: main.pressure_bar, range: [0, 400]}
    power.ai2: {measures: aux.pressure_bar, range: [0, 400]}
    power.ai3: {measures: tool.pressure_bar, range: [0, 250]}
    power.ai4: {measures: hammer.pressure_bar, range: [0, 400]}
    fans.ai1: {measures: oil.temperature_c, range: [-20, 120]}
    fans.ai2: {measures: air.temperature_c, range: [-40, 80]}
    fans.ai3: {measures: tracks.speed_km_h, range: [-8, 8]}
    fans.ai4: {measures: rail_front.pressure_bar, range: [0, 400]}
    sensors.ai1: {measures: boom.lift_deg, range: [-25, 65]}
    sensors.ai2: {measures: boom.reach_m, range: [0, 2.6]}
    sensors.ai3: {measures: boom.slew_deg, range: [-70, 70]}
    sensors.ai4: {measures: boom.cylinder_bar, range: [0, 400]}
    sensors.ai5: {measures: mixer.flow_lpm, range: [0, 100]}
    sensors.ai6: {measures: rail_front.speed, range: [-16, 16]}
    sensors.ai7: {measures: rail_rear.speed, range: [-16, 16]}
    sensors.ai8: {measures: tracks.pressure_bar, range: [0, 400]}
    feet.ai1: {measures: foot_fl.cylinder_bar, range: [0, 250]}
    feet.ai2: {measures: foot_fr.cylinder_bar, range: [0, 250]}
    feet.ai3: {measures: foot_rl.cylinder_bar, range: [0, 250]}
    feet.ai4: {measures: foot_rr.cylinder_bar, range: [0, 250]}
    feet.ai5: {measures: foot_fl.stroke_m, range: [0, 0.8]}
    feet.ai6: {measures: foot_fr.stroke_m, range: [0, 0.8]}
    feet.ai7: {measures: foot_rl.stroke_m, range: [0, 0.8]}
    feet.ai8: {measures: foot_rr.stroke_m, range: [0, 0.8]}
