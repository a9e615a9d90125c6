package dus_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"go.einride.tech/can"

	"manifold/services/gyro/dus"
)

func frame(t testing.TB, candump string) (f can.Frame) {
	t.Helper()
	if err := f.UnmarshalString(candump); err != nil {
		t.Fatal(err)
	}
	return f
}

func sdo(kind dus.Kind, s dus.SDO) dus.Message { return dus.Message{Kind: kind, Node: 10, SDO: s} }

var plain dus.Dialect

// The bytes are worked out from the data sheet's tables, not by this package.
var references = []struct {
	frame   string
	message dus.Message
	words   string
}{
	{"18A#3FC0000042B40000", dus.Message{Kind: dus.KindRate, Node: 10, Rate: 1.5, Heading: 90}, "rate and heading: node 10; rate 1.5; heading 90"},
	{"28A#BF000000411C0000", dus.Message{Kind: dus.KindAccel, Node: 10, AccelX: -0.5, AccelY: 9.75}, "acceleration: node 10; accel_x -0.5; accel_y 9.75"},
	{"3FF#0001E240", dus.Message{Kind: dus.KindTime, Node: 127, TimeMs: 123456}, "time stamp: node 127; time_ms 123456"},
	{"000#010A", dus.Message{Node: 10, Command: dus.Start}, "NMT command: command start; node 10"},
	{"000#020A", dus.Message{Node: 10, Command: dus.Stop}, "NMT command: command stop; node 10"},
	{"000#800A", dus.Message{Node: 10, Command: dus.EnterPreOperational}, "NMT command: command pre-operational; node 10"},
	{"000#8100", dus.Message{Command: dus.Reset}, "NMT command: command reset; node all"},
	{"08A#0500000000000000", dus.Message{Kind: dus.KindEmergency, Node: 10, Errors: dus.GyroError | dus.ADCError}, "emergency: node 10; errors gyro error, ADC error"},
	{"08A#0200000000000000", dus.Message{Kind: dus.KindEmergency, Node: 10, Errors: dus.AccelerometerError}, "emergency: node 10; errors accelerometer error"},
	{"70A#00", dus.Message{Kind: dus.KindHeartbeat, Node: 10, State: dus.BootUp}, "heartbeat: node 10; state boot-up"},
	{"70A#04", dus.Message{Kind: dus.KindHeartbeat, Node: 10, State: dus.Stopped}, "heartbeat: node 10; state stopped"},
	{"70A#05", dus.Message{Kind: dus.KindHeartbeat, Node: 10, State: dus.Operational}, "heartbeat: node 10; state operational"},
	{"70A#7F", dus.Message{Kind: dus.KindHeartbeat, Node: 10, State: dus.PreOperational}, "heartbeat: node 10; state pre-operational"},
	{"70A#FE", dus.Message{Kind: dus.KindHeartbeat, Node: 10, State: dus.Bootloader}, "heartbeat: node 10; state bootloader"},
	{"60A#4000100000000000", sdo(dus.KindRequest, dus.SDO{Op: dus.OpRead, Address: dus.DeviceType.Address, Size: 4}),
		"SDO request: node 10; operation read; object device_type (0x1000:0)"},
	{"58A#4000100017F8086B", sdo(dus.KindReply, plain.Pack(dus.OpDone, dus.DeviceType.Address, dus.Uint32, 402131051)),
		"SDO reply: node 10; operation done; object device_type (0x1000:0); value 402131051"},
	{"60A#2817100003E80000", sdo(dus.KindRequest, plain.Pack(dus.OpWrite, dus.HeartbeatMs.Address, dus.Uint16, 1000)),
		"SDO request: node 10; operation write; object heartbeat_ms (0x1017:0); value 1000"},
	{"60A#2C00220005000000", sdo(dus.KindRequest, plain.Pack(dus.OpWrite, dus.BitrateCode.Address, dus.Uint8, 5)),
		"SDO request: node 10; operation write; object bitrate (0x2200:0); value 5 (250000 bit/s)"},
	{"60A#200020020000007F", sdo(dus.KindRequest, plain.Pack(dus.OpWrite, dus.ModeBits.Address, dus.Uint32, 0x7F)),
		"SDO request: node 10; operation write; object mode (0x2000:2); value 0x7F (rate in rad/s, acceleration in g, heading in rad, heading as increments, self-test, hard reset, soft reset)"},
	{"58A#6017100000000000", sdo(dus.KindReply, dus.SDO{Op: dus.OpWritten, Address: dus.HeartbeatMs.Address, Size: 4}),
		"SDO reply: node 10; operation written; object heartbeat_ms (0x1017:0)"},
	{"58A#8034120100000000", sdo(dus.KindReply, dus.SDO{Op: dus.OpRefused, Address: dus.Address{Index: 0x1234, Sub: 1}, Size: 4}),
		"SDO reply: node 10; operation refused; object unknown (0x1234:1); data 00 00 00 00"},
}

func TestReferenceFrames(t *testing.T) {
	for _, r := range references {
		f := frame(t, r.frame)
		if got, err := plain.Decode(f); err != nil || got != r.message {
			t.Errorf("%s decodes to %+v, %v; want %+v", r.frame, got, err, r.message)
		}
		if got := plain.Encode(r.message); got != f {
			t.Errorf("%+v encodes to %v, want %s", r.message, got, r.frame)
		}
		if got, _ := plain.Explain(f); got.String() != r.words {
			t.Errorf("%s is explained as %q, want %q", r.frame, got, r.words)
		}
	}
}

func TestBadFramesAreRefused(t *testing.T) {
	for text, want := range map[string]error{
		"18A#3FC00000":              dus.ErrLength,
		"18A#7FC0000042B40000":      dus.ErrNotFinite,
		"28A#00000000FF800000":      dus.ErrNotFinite,
		"38A#0001":                  dus.ErrLength,
		"70A#":                      dus.ErrLength,
		"08A#":                      dus.ErrLength,
		"000#01":                    dus.ErrLength,
		"58A#400010":                dus.ErrLength,
		"58A#2000100000000000":      dus.ErrCommand,
		"60A#8000100000000000":      dus.ErrCommand,
		"080#":                      dus.ErrForeign, // CANopen's SYNC
		"00A#0100":                  dus.ErrForeign,
		"20A#00":                    dus.ErrForeign,
		"18A#R8":                    dus.ErrForeign,
		"0000018A#3FC0000042B40000": dus.ErrForeign,
	} {
		e, err := plain.Explain(frame(t, text))
		if !errors.Is(err, want) || (e.Title == "other CAN traffic") != errors.Is(want, dus.ErrForeign) {
			t.Errorf("%s: %v, %v; want %v", text, e, err, want)
		}
	}
}

func TestDialects(t *testing.T) {
	other := dus.Dialect{ShortValuesLast: true, EmergencyLast: true, SelfTestBit7: true}
	write := other.Pack(dus.OpWrite, dus.HeartbeatMs.Address, dus.Uint16, 1000)
	if got := other.Encode(sdo(dus.KindRequest, write)).String(); got != "60A#28171000000003E8" {
		t.Errorf("short value last: %s", got)
	}
	if bits, err := other.Unpack(write, dus.Uint16); bits != 1000 || err != nil {
		t.Errorf("unpacked %d, %v", bits, err)
	}
	if m, _ := other.Decode(frame(t, "08A#0000000000000004")); m.Errors != dus.ADCError {
		t.Errorf("flags last: %v", m.Errors)
	}
	if plain.SelfTest() != 0x40 || other.SelfTest() != 0x80 {
		t.Errorf("self-test bits %#x and %#x", uint32(plain.SelfTest()), uint32(other.SelfTest()))
	}
}

func TestShortReplyIsNotAValue(t *testing.T) {
	for _, text := range []string{"58A#40002002", "58A#400020020000", "58A#4C00200204000000"} {
		m, _ := plain.Decode(frame(t, text))
		if bits, err := plain.Unpack(m.SDO, dus.Uint32); err == nil {
			t.Errorf("%s gave the uint32 %d", text, bits)
		}
	}
}

func TestDictionaryHoldsEveryObjectOfTheDataSheet(t *testing.T) {
	u8, u16, u32, f32 := dus.Uint8, dus.Uint16, dus.Uint32, dus.Float32
	sheet := map[uint16][]dus.Type{ // by index, then sub-index
		0x1000: {u32}, 0x1002: {u32}, 0x1014: {u32}, 0x1017: {u16}, 0x1018: {u8, u32, u32, u32, u32},
		0x2000: {u8, u8, u32}, 0x2001: {u8}, 0x2002: {u32}, 0x2010: {f32}, 0x2020: {f32}, 0x2030: {f32},
		0x2013: {u8, f32, f32}, 0x2023: {u8, f32, f32}, 0x2033: {u8, f32, f32}, 0x2041: {f32},
		0x2050: {u8}, 0x2051: {u8}, 0x2100: {u8}, 0x2200: {u8}, 0x2300: {u8}, 0x2500: {u8},
	}
	for range 0x4A {
		sheet[0x2001] = append(sheet[0x2001], f32)
	}
	count := 0
	for index, types := range sheet {
		for sub, want := range types {
			count++
			o, found := dus.Find(fmt.Sprintf("%04X:%d", index, sub))
			if !found || o.Type != want || o.Meaning == "" {
				t.Errorf("0x%04X:%d is %+v, want a described %v", index, sub, o, want)
			}
			if byName, _ := dus.Find(o.Name); byName != o {
				t.Errorf("the name %q leads to %v, not %v", o.Name, byName.Address, o.Address)
			}
		}
	}
	if len(dus.Objects()) != count {
		t.Errorf("%d objects, the data sheet has %d", len(dus.Objects()), count)
	}
}

func TestFind(t *testing.T) {
	for text, want := range map[string]string{
		"Rate-Offset": "rate_offset", "0x1017": "heartbeat_ms", "0x2001:0x4A": "coefficient_74",
		"2001:010": "coefficient_10", "0x2001:75": "", "": "", "speed": "",
	} {
		if o, _ := dus.Find(text); o.Name != want {
			t.Errorf("%q finds %q, want %q", text, o.Name, want)
		}
	}
}

func TestValuesAreCheckedBeforeTheWire(t *testing.T) {
	for _, c := range []struct {
		object dus.Object
		value  float64
		ok     bool
	}{
		{dus.NodeID, 127, true}, {dus.NodeID, 128, false}, {dus.NodeID, 0, false}, {dus.NodeID, 1.5, false},
		{dus.NodeID, math.NaN(), false}, {dus.HeartbeatMs, 65535, true}, {dus.HeartbeatMs, 65536, false},
		{dus.HeartbeatMs, -1, false}, {dus.RateScale, -1.25, true}, {dus.RateScale, 1e39, false},
		{dus.RateScale, math.NaN(), false}, {dus.SerialNumber, 1, false}, {dus.TurnRate, 1, false},
	} {
		bits, err := c.object.Bits(c.value)
		if (err == nil) != c.ok || c.ok && c.object.Value(bits) != c.value {
			t.Errorf("%s = %v: bits %#x, %v", c.object.Name, c.value, bits, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, r := range references {
		seed := frame(f, r.frame)
		f.Add(seed.ID, seed.Length, seed.Data.PackBigEndian(), uint8(0))
	}
	f.Fuzz(func(t *testing.T, id uint32, length uint8, data uint64, flags uint8) {
		d := dus.Dialect{ShortValuesLast: flags&1 != 0, EmergencyLast: flags&2 != 0}
		in := can.Frame{ID: id, Length: length, IsExtended: flags&4 != 0, IsRemote: flags&8 != 0}
		in.Data.UnpackBigEndian(data)
		if e, _ := d.Explain(in); len(e.Fields) == 0 {
			t.Fatalf("%+v has no explanation", in)
		}
		m, err := d.Decode(in)
		if err != nil {
			return
		}
		again, err := d.Decode(d.Encode(m))
		if m.SDO.Size == 0 {
			again.SDO.Size = 0 // the command byte cannot say "no data"
		}
		if err != nil || again != m {
			t.Fatalf("%+v came back as %+v, %v", m, again, err)
		}
	})
}

func ExampleDialect_Decode() {
	f := can.Frame{ID: 0x18A, Length: 8, Data: can.Data{0x3F, 0xC0, 0, 0, 0x42, 0xB4, 0, 0}}
	m, _ := dus.Dialect{}.Decode(f)
	fmt.Println(m.Node, m.Rate, m.Heading)
	// Output: 10 1.5 90
}
