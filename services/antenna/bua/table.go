package bua

import "math"

// The registers that programs name. The rest are found with [Lookup].
const (
	RegStatus           uint16 = 0
	RegDisplay          uint16 = 1
	RegStatusAndDisplay uint16 = 2
	RegButton           uint16 = 3
	RegDriveFaults      uint16 = 4
	RegMode             uint16 = 5
	RegTarget           uint16 = 6 // plus the Axis
	RegAlarms           uint16 = 9
	RegDrive            uint16 = 10
	RegSoftLimit        uint16 = 18 // plus twice the Axis: the low end, then the high end
	RegSpeedRange       uint16 = 25 // plus twice the Axis: the highest, then the lowest
	RegLimitSwitches    uint16 = 42
	RegBaud             uint16 = 43
	RegControl          uint16 = 57
	RegJogAxis          uint16 = 58 // plus the Axis
	RegJog              uint16 = 61
	RegStop             uint16 = 62
	RegAddress          uint16 = 63
	RegSpeed            uint16 = 67 // plus the Axis
	RegAlarmLog         uint16 = 79
	RegPoint            uint16 = 1000
	RegFollow           uint16 = 1001
	RegPointAtSpeed     uint16 = 1002
	RegFollowAtSpeed    uint16 = 1003
	RegReboot           uint16 = 65535
)

var (
	modeNames    = []string{"manual", "point", "follow", "point_at_speed", "track_edge", "track_gradient", "track_monopulse", "point_z", "follow_at_speed"}
	controlNames = []string{"local", "remote", "local_and_remote"}
	buttonNames  = []string{"none", "left", "up", "right", "down", "ok", "edit", "alarm", "cross", "escape", "ar"}
)

// table is the one source for reading, writing, checking, explaining and the manual.
var table = []Register{
	block(0, "status", "The status block", StatusSize),
	block(1, "display", "The front panel's display", DisplaySize),
	block(2, "status_and_display", "Registers 0 and 1 together", StatusSize+DisplaySize),
	choice(3, "button", "Presses a button of the front panel", 0, buttonNames...).does(Moves),
	block(4, "drive_faults", "The fault code of each drive, 0 for none", 3, 22),
	choice(5, "mode", "Writing starts the mode", 0, modeNames...).does(Moves),
	float(6, "target_azimuth", "deg", "Azimuth to point at").within(-270, 270).does(Moves),
	float(7, "target_elevation", "deg", "Elevation to point at").within(0, 180).does(Moves),
	float(8, "target_z", "deg", "Z angle to point at").within(-7, 7).does(Moves),
	alarms(9, "alarms", "Present alarms; writing clears them", 4, 8),
	block(10, "drive", "A Modbus request to a drive, and its reply").access(ReadWrite).does(Moves),
	float(11, "offset_azimuth", "deg", "Azimuth offset"),
	float(12, "offset_elevation", "deg", "Elevation offset"),
	float(13, "offset_z", "deg", "Z offset"),
	float(14, "beam_width_azimuth", "deg", "Width of the beam in azimuth"),
	float(15, "beam_width_elevation", "deg", "Width of the beam in elevation"),
	float(16, "beam_width_z", "deg", "Width of the beam along Z"),
	word(17, "track_threshold", "counts", "Signal level that tracking needs to start"),
	float(18, "soft_limit_left", "deg", "Software limit of azimuth, left"),
	float(19, "soft_limit_right", "deg", "Software limit of azimuth, right"),
	float(20, "soft_limit_down", "deg", "Software limit of elevation, lower"),
	float(21, "soft_limit_up", "deg", "Software limit of elevation, upper"),
	float(22, "soft_limit_z_minus", "deg", "Software limit of Z, minus"),
	float(23, "soft_limit_z_plus", "deg", "Software limit of Z, plus"),
	word(24, "track_dip", "counts", "Dip of the signal that makes tracking readjust"),
	hertz(25, "max_speed_azimuth", "Highest speed of the azimuth drive"),
	hertz(26, "min_speed_azimuth", "Lowest speed of the azimuth drive"),
	hertz(27, "max_speed_elevation", "Highest speed of the elevation drive"),
	hertz(28, "min_speed_elevation", "Lowest speed of the elevation drive"),
	hertz(29, "max_speed_z", "Highest speed of the Z drive"),
	hertz(30, "min_speed_z", "Lowest speed of the Z drive"),
	float(31, "tolerance_azimuth", "deg", "Pointing error allowed in azimuth"),
	float(32, "tolerance_elevation", "deg", "Pointing error allowed in elevation"),
	float(33, "tolerance_z", "deg", "Pointing error allowed along Z"),
	word(34, "track_local_maximum", "counts", "Size of a local maximum in tracking"),
	choice(35, "track_trigger", "What makes tracking readjust", 0, "signal", "timer", "signal_and_timer"),
	word(36, "track_timer", "s", "Period of the tracking timer"),
	word(37, "track_allowed_drop", "", "Drop of the signal allowed in tracking"),
	word(38, "brake_release", "ms", "Time given to the brakes to let go"),
	choice(39, "invert_azimuth", "Reverses the azimuth angle", 0, "off", "on"),
	choice(40, "invert_elevation", "Reverses the elevation angle", 0, "off", "on"),
	choice(41, "invert_z", "Reverses the Z angle", 0, "off", "on"),
	choice(42, "limit_switches", "Which limit switches act", 0, "all", "hardware_only", "software_only", "off"),
	choice(43, "baud", "Baud rate of this line", 1, "9600", "19200", "38400", "57600", "115200", "230400", "460800", "500000", "576000", "921600"),
	float(44, "kp_azimuth", "", "Proportional gain, azimuth"),
	float(45, "ki_azimuth", "", "Integral gain, azimuth"),
	float(46, "kd_azimuth", "", "Derivative gain, azimuth"),
	float(47, "kp_elevation", "", "Proportional gain, elevation"),
	float(48, "ki_elevation", "", "Integral gain, elevation"),
	float(49, "kd_elevation", "", "Derivative gain, elevation"),
	float(50, "kp_z", "", "Proportional gain, Z"),
	float(51, "ki_z", "", "Integral gain, Z"),
	float(52, "kd_z", "", "Derivative gain, Z"),
	word(53, "track_gradient_step", "", "Step of gradient tracking"),
	hertz(54, "track_speed_azimuth", "Azimuth speed in tracking"),
	hertz(55, "track_speed_elevation", "Elevation speed in tracking"),
	hertz(56, "track_speed_z", "Z speed in tracking"),
	choice(57, "control", "Who commands: the front panel, this line, or both", 0, controlNames...),
	choice(58, "jog_azimuth", "Runs the azimuth drive, in manual mode", 0, "stop", "left", "right").does(Jogs),
	choice(59, "jog_elevation", "Runs the elevation drive, in manual mode", 0, "stop", "up", "down").does(Jogs),
	choice(60, "jog_z", "Runs the Z drive, in manual mode", 0, "stop", "z_minus", "z_plus").does(Jogs),
	{Number: 61, Name: "jog", Type: JogBits, Sizes: []int{1}, Access: ReadWrite, Effect: Jogs, Meaning: "Runs any of the drives, in manual mode"},
	octet(62, "stop", "Writing stops every drive and selects manual mode").does(Acts),
	octet(63, "address", "Address on this line").within(1, float64(Broadcast-1)),
	float(64, "encoder_turns_azimuth", "turns", "Turns of the azimuth encoder"),
	float(65, "encoder_turns_elevation", "turns", "Turns of the elevation encoder"),
	float(66, "encoder_turns_z", "turns", "Turns of the Z encoder"),
	hertz(67, "speed_azimuth", "Set speed of the azimuth drive"),
	hertz(68, "speed_elevation", "Set speed of the elevation drive"),
	hertz(69, "speed_z", "Set speed of the Z drive"),
	float(70, "slow_zone_azimuth", "deg", "Width of the slow zone before an azimuth limit"),
	float(71, "slow_zone_elevation", "deg", "Width of the slow zone before an elevation limit"),
	float(72, "slow_zone_z", "deg", "Width of the slow zone before a Z limit"),
	hertz(73, "slow_speed_azimuth", "Highest azimuth speed in the slow zone"),
	hertz(74, "slow_speed_elevation", "Highest elevation speed in the slow zone"),
	hertz(75, "slow_speed_z", "Highest Z speed in the slow zone"),
	octet(76, "z_unused", "0 when the Z axis is in use"),
	word(77, "settle_time", "ms", "Time for an angle to settle, in pointing and tracking"),
	word(78, "signal_filter_depth", "", "Depth of the filter on the tracking signal").within(0, 500),
	alarms(79, "alarm_log", "Every alarm since the log was cleared; writing clears it", 4),
	record(1000, "point", "Goes to a target as fast as it can, and stops there", 8, 6, 7).access(ReadWrite),
	record(1001, "follow", "Goes to a target as fast as it can, without stopping there", 8, 6, 7),
	record(1002, "point_at_speed", "Goes to a target at set speeds", 12, 6, 7, 67, 68),
	record(1003, "follow_at_speed", "Goes to a target at set speeds, without stopping there", 12, 6, 7, 67, 68),
	octet(65535, "reboot", "Writing reboots the controller").does(Acts),
}

func setting(number uint16, name string, t Type, size int, unit, meaning string) Register {
	return Register{Number: number, Name: name, Type: t, Sizes: []int{size}, Unit: unit, Access: ReadWrite, Effect: Stores, Meaning: meaning}
}

func octet(number uint16, name, meaning string) Register {
	return setting(number, name, Uint8, 1, "", meaning).within(0, math.MaxUint8)
}

func word(number uint16, name, unit, meaning string) Register {
	return setting(number, name, Uint16, 2, unit, meaning).within(0, math.MaxUint16)
}

func hertz(number uint16, name, meaning string) Register {
	return setting(number, name, Tenths, 2, "Hz", meaning).within(0, math.MaxUint16/10.0)
}

func float(number uint16, name, unit, meaning string) Register {
	return setting(number, name, Float32, 4, unit, meaning).within(math.Inf(-1), math.Inf(1))
}

func choice(number uint16, name, meaning string, first byte, names ...string) Register {
	r := setting(number, name, Choice, 1, "", meaning)
	for i, option := range names {
		r.Options = append(r.Options, Option{Value: first + byte(i), Name: option})
	}
	return r
}

func block(number uint16, name, meaning string, sizes ...int) Register {
	return Register{Number: number, Name: name, Type: Block, Sizes: sizes, Access: ReadOnly, Meaning: meaning}
}

func alarms(number uint16, name, meaning string, sizes ...int) Register {
	return Register{Number: number, Name: name, Type: AlarmBits, Sizes: sizes, Access: ReadWrite, Effect: Acts, Meaning: meaning}
}

func record(number uint16, name, meaning string, size int, parts ...uint16) Register {
	return Register{Number: number, Name: name, Type: Record, Sizes: []int{size}, Parts: parts, Access: WriteOnly, Effect: Moves, Meaning: meaning}
}

func (r Register) within(low, high float64) Register { r.Min, r.Max = low, high; return r }
func (r Register) does(e Effect) Register            { r.Effect = e; return r }
func (r Register) access(a Access) Register          { r.Access = a; return r }
