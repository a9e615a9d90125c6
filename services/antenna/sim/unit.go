package sim

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"time"

	"manifold/services/antenna/bua"
)

const rebootTime = 300 * time.Millisecond

// factory holds the settings that do not start at zero. The specification gives
// none but the baud rate, so the rest are ours.
var factory = map[string]string{
	"baud": "115200", "control": "local_and_remote",
	"soft_limit_left": "-270", "soft_limit_right": "270", "soft_limit_up": "180", "soft_limit_z_minus": "-7", "soft_limit_z_plus": "7",
	"max_speed_azimuth": "50", "max_speed_elevation": "50", "max_speed_z": "10",
	"min_speed_azimuth": "2", "min_speed_elevation": "2", "min_speed_z": "1",
	"speed_azimuth": "20", "speed_elevation": "20", "speed_z": "5",
	"track_speed_azimuth": "5", "track_speed_elevation": "5", "track_speed_z": "2",
	"beam_width_azimuth": "4", "beam_width_elevation": "4", "beam_width_z": "4",
	"tolerance_azimuth": "0.05", "tolerance_elevation": "0.05", "tolerance_z": "0.05",
	"kp_azimuth": "1.2", "kp_elevation": "1.2", "kp_z": "0.8",
	"encoder_turns_azimuth": "1", "encoder_turns_elevation": "1", "encoder_turns_z": "1",
	"track_threshold": "500", "track_timer": "60", "brake_release": "200", "settle_time": "500", "signal_filter_depth": "20",
}

// Unit is one controller with its antenna. It is pure: time passes in Step.
type Unit struct {
	// DegPerSecondPerHz is the gearing between a drive and its axis.
	DegPerSecondPerHz float64
	// BeaconDeg is the azimuth and elevation that the tracking signal comes from.
	BeaconDeg [2]float64
	// AngleDeg is where the antenna points.
	AngleDeg [len(bua.Axes)]float64
	// DriveFaults holds a code for each drive that has tripped. It does not turn.
	DriveFaults [len(bua.Axes)]byte
	// EncoderFaults marks the encoders that have failed.
	EncoderFaults [len(bua.Axes)]bool
	// LongReplies gives registers 4 and 9 the longer of their two lengths.
	LongReplies bool
	// LinkAfterReboot makes a new address or baud rate wait for a reboot.
	LinkAfterReboot bool
	// AnswersBroadcast makes the unit reply to the broadcast address.
	AnswersBroadcast bool
	// Refuse answers every request for a register with an error.
	Refuse map[uint16]bua.ErrorCode

	address     byte
	baud        int
	values      map[uint16][]byte
	jog, moving bua.Directions
	speedHz     [len(bua.Axes)]float64
	alarms, log bua.Alarms
	booting     time.Duration
	drives      [len(bua.Axes)]map[uint16]uint16
}

// NewUnit returns a controller at rest at azimuth and elevation 0.
func NewUnit(address byte) *Unit {
	u := &Unit{DegPerSecondPerHz: 0.4, BeaconDeg: [2]float64{127, 30}, values: map[uint16][]byte{}, Refuse: map[uint16]bua.ErrorCode{}}
	for _, r := range bua.Registers() {
		if text, ok := factory[r.Name]; ok {
			u.values[r.Number], _ = r.Parse(text)
		} else if len(r.Sizes) > 0 {
			u.values[r.Number] = make([]byte, r.Sizes[0])
		}
	}
	for i := range u.drives {
		u.drives[i] = map[uint16]uint16{}
	}
	u.values[bua.RegAddress] = []byte{address}
	u.applyLink()
	return u
}

// Address is the address that the unit answers to.
func (u *Unit) Address() byte { return u.address }

// Baud is the rate that the unit listens at.
func (u *Unit) Baud() int { return u.baud }

func (u *Unit) applyLink() {
	r, _ := bua.ByNumber(bua.RegBaud)
	u.baud, _ = strconv.Atoi(r.Format(u.values[bua.RegBaud]))
	u.address = u.values[bua.RegAddress][0]
}

// Handle acts on a request, and returns the reply if there is one.
func (u *Unit) Handle(request bua.Frame) (reply bua.Frame, ok bool) {
	if u.booting > 0 || (request.To != u.address && request.To != bua.Broadcast) || (request.Op != bua.OpRead && request.Op != bua.OpWrite) {
		return reply, false
	}
	reply = bua.Frame{From: u.address, To: request.From, Op: request.Op + 1, Register: request.Register}
	r, known := bua.ByNumber(request.Register)
	code := u.Refuse[request.Register]
	switch {
	case code != 0:
	case request.Op == bua.OpRead && (!known || !r.Readable()):
		code = bua.ErrNotReadable
	case request.Op == bua.OpRead:
		reply.Data = u.Read(r.Number)
	case !known || !r.Writable():
		code = bua.ErrNotWritable
	case !r.Fits(request.Data):
		code = bua.ErrWrongLength
	case r.Check(request.Data) != nil, r.MayMove(request.Data) && bua.Control(u.value(bua.RegControl)) == bua.ControlLocal:
		code = bua.ErrWriteFailed
	default:
		u.write(r, request.Data)
		reply.Data = u.Read(r.Number)
	}
	if code != 0 {
		reply = bua.Frame{From: reply.From, To: reply.To, Op: bua.OpError, Code: code}
	}
	return reply, request.To != bua.Broadcast || u.AnswersBroadcast
}

// Read returns a register's data.
func (u *Unit) Read(number uint16) []byte {
	padded := func(data []byte, size int) []byte {
		if u.LongReplies {
			return append(data, make([]byte, size-len(data))...)
		}
		return data
	}
	switch number {
	case bua.RegStatus:
		return u.Status().Encode()
	case bua.RegDisplay:
		top := fmt.Sprintf("AZ%+8.2f  EL%+8.2f", u.AngleDeg[bua.Azimuth], u.AngleDeg[bua.Elevation])
		button, _ := bua.ByNumber(bua.RegButton)
		return fmt.Appendf(nil, "%-24.24s%-17.17s%7.7s", top, u.mode(), button.Format(u.values[bua.RegButton]))
	case bua.RegStatusAndDisplay:
		return append(u.Read(bua.RegStatus), u.Read(bua.RegDisplay)...)
	case bua.RegDriveFaults:
		return padded(append([]byte(nil), u.DriveFaults[:]...), 22)
	case bua.RegAlarms:
		return padded(binary.LittleEndian.AppendUint32(nil, uint32(u.alarms)), 8)
	case bua.RegAlarmLog:
		return binary.LittleEndian.AppendUint32(nil, uint32(u.log))
	}
	return append([]byte(nil), u.values[number]...)
}

func (u *Unit) write(r bua.Register, data []byte) {
	u.values[r.Number] = data
	for _, number := range r.Parts {
		size := len(u.values[number])
		u.values[number], data = data[:size], data[size:]
	}
	switch r.Number {
	case bua.RegMode:
		u.start(u.mode(), 0)
	case bua.RegPoint, bua.RegFollow, bua.RegPointAtSpeed:
		u.start(bua.ModePoint+bua.Mode(r.Number-bua.RegPoint), 0)
	case bua.RegFollowAtSpeed:
		u.start(bua.ModeFollowAtSpeed, 0)
	case bua.RegJogAxis, bua.RegJogAxis + 1, bua.RegJogAxis + 2:
		low, high := bua.Axis(r.Number - bua.RegJogAxis).Directions()
		way, _ := bua.ParseDirections(r.Format(data))
		u.start(bua.ModeManual, u.jog&^(low|high)|way)
	case bua.RegJog:
		u.start(bua.ModeManual, bua.JogDirections(data[0]))
	case bua.RegStop:
		u.start(bua.ModeManual, 0)
	case bua.RegAlarms:
		u.alarms = 0
	case bua.RegAlarmLog:
		u.log = 0
	case bua.RegDrive:
		u.values[r.Number] = u.askDrive(data)
	case bua.RegAddress, bua.RegBaud:
		if !u.LinkAfterReboot {
			u.applyLink()
		}
	case bua.RegReboot:
		u.start(bua.ModeManual, 0)
		u.booting, u.alarms = rebootTime, 0
		u.applyLink()
	}
}

func (u *Unit) start(mode bua.Mode, jog bua.Directions) {
	u.values[bua.RegMode], u.values[bua.RegJog], u.jog = []byte{byte(mode)}, []byte{jog.JogByte()}, jog
	u.Step(0)
}

func (u *Unit) mode() bua.Mode { return bua.Mode(u.values[bua.RegMode][0]) }

func (u *Unit) value(number uint16) float64 {
	r, _ := bua.ByNumber(number)
	return r.Value(u.values[number])
}
