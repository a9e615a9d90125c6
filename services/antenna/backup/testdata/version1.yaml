# Settings of a BUA-M antenna controller. A line left out is not restored.
bua_settings_version: 1

offset_azimuth: -12.5                # register 11, deg
offset_elevation: 0                  # register 12, deg
offset_z: 0                          # register 13, deg
beam_width_azimuth: 4                # register 14, deg
beam_width_elevation: 4              # register 15, deg
beam_width_z: 4                      # register 16, deg
track_threshold: 500                 # register 17, counts
soft_limit_left: -270                # register 18, deg
soft_limit_right: 270                # register 19, deg
soft_limit_down: 0                   # register 20, deg
soft_limit_up: 180                   # register 21, deg
soft_limit_z_minus: -7               # register 22, deg
soft_limit_z_plus: 7                 # register 23, deg
track_dip: 0                         # register 24, counts
max_speed_azimuth: 45.5              # register 25, Hz
min_speed_azimuth: 2                 # register 26, Hz
max_speed_elevation: 50              # register 27, Hz
min_speed_elevation: 2               # register 28, Hz
max_speed_z: 10                      # register 29, Hz
min_speed_z: 1                       # register 30, Hz
tolerance_azimuth: 0.05              # register 31, deg
tolerance_elevation: 0.05            # register 32, deg
tolerance_z: 0.05                    # register 33, deg
track_local_maximum: 0               # register 34, counts
track_trigger: signal                # register 35
track_timer: 60                      # register 36, s
track_allowed_drop: 0                # register 37
brake_release: 200                   # register 38, ms
invert_azimuth: on                   # register 39
invert_elevation: off                # register 40
invert_z: off                        # register 41
limit_switches: all                  # register 42
baud: 115200                         # register 43
kp_azimuth: 1.2                      # register 44
ki_azimuth: 0.1                      # register 45
kd_azimuth: 0                        # register 46
kp_elevation: 1.2                    # register 47
ki_elevation: 0                      # register 48
kd_elevation: 0                      # register 49
kp_z: 0.8                            # register 50
ki_z: 0                              # register 51
kd_z: 0                              # register 52
track_gradient_step: 0               # register 53
track_speed_azimuth: 5               # register 54, Hz
track_speed_elevation: 5             # register 55, Hz
track_speed_z: 2                     # register 56, Hz
control: local                       # register 57
address: 7                           # register 63
encoder_turns_azimuth: 1             # register 64, turns
encoder_turns_elevation: 1           # register 65, turns
encoder_turns_z: 1                   # register 66, turns
speed_azimuth: 20                    # register 67, Hz
speed_elevation: 20                  # register 68, Hz
speed_z: 5                           # register 69, Hz
slow_zone_azimuth: 0                 # register 70, deg
slow_zone_elevation: 0               # register 71, deg
slow_zone_z: 0                       # register 72, deg
slow_speed_azimuth: 0                # register 73, Hz
slow_speed_elevation: 0              # register 74, Hz
slow_speed_z: 0                      # register 75, Hz
z_unused: 0                          # register 76
settle_time: 500                     # register 77, ms
signal_filter_depth: 20              # register 78
