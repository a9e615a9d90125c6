package slavebus

import (
	"fmt"
	"math"
	"slices"

	"manifold/internal/config"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/slavebus/avsuro"
)

// RemoteMap gives meaning to a PDU's 32 bytes each way, which the specification leaves free.
type RemoteMap struct {
	Axes     config.Named[RemoteAxis]    `yaml:"axes" doc:"Sticks and knobs, read as -100 to 100 %."`
	Buttons  config.Named[RemoteBit]     `yaml:"buttons" doc:"Buttons and switches."`
	Lamps    config.Named[RemoteBit]     `yaml:"lamps" doc:"Bits that we send."`
	Readouts config.Named[RemoteReadout] `yaml:"readouts" doc:"Numbers that we send."`
}

// RemoteNumber is where a number lies in the data.
type RemoteNumber struct {
	Byte     int  `yaml:"byte" required:"true" min:"0" max:"31" doc:"Its first byte, counting the data from 0."`
	Size     int  `yaml:"size" default:"1" min:"1" max:"2" doc:"Its length in bytes."`
	Signed   bool `yaml:"signed" default:"true" doc:"Two's complement, not unsigned."`
	LowFirst bool `yaml:"low_first" doc:"Its low byte comes first."`
}

// RemoteAxis is one axis.
type RemoteAxis struct {
	RemoteNumber `yaml:",inline"`
	Min          float64 `yaml:"min" default:"-100" doc:"The count at -100 %. A count beyond min or max is no reading."`
	Neutral      float64 `yaml:"neutral" doc:"The count at rest."`
	Max          float64 `yaml:"max" default:"100" doc:"The count at 100 %."`
}

// RemoteReadout is one readout.
type RemoteReadout struct {
	RemoteNumber `yaml:",inline"`
	Scale        float64 `yaml:"scale" default:"1" min:"0.000001" doc:"The value of one count."`
}

// RemoteBit is one button or lamp.
type RemoteBit struct {
	Byte int `yaml:"byte" required:"true" min:"0" max:"31" doc:"Its byte, counting the data from 0."`
	Bit  int `yaml:"bit" required:"true" min:"0" max:"7" doc:"Its bit, 0 being the lowest."`
}

// standardMap keeps what we send clear of what we read, so that even an echo
// taken for a reply would be a remote at rest.
func standardMap() *RemoteMap {
	m := &RemoteMap{}
	for i := range 8 {
		m.Axes = append(m.Axes, config.Entry[RemoteAxis]{Name: fmt.Sprint("axis", i+1),
			Value: RemoteAxis{RemoteNumber{Byte: i, Size: 1, Signed: true}, -100, 0, 100}})
		m.Readouts = append(m.Readouts, config.Entry[RemoteReadout]{Name: fmt.Sprint("readout", i+1),
			Value: RemoteReadout{RemoteNumber{Byte: 16 + 2*i, Size: 2, Signed: true}, 0.1}})
	}
	for i := range 32 {
		m.Buttons = append(m.Buttons, config.Entry[RemoteBit]{Name: fmt.Sprint("button", i+1), Value: RemoteBit{8 + i/8, i % 8}})
		m.Lamps = append(m.Lamps, config.Entry[RemoteBit]{Name: fmt.Sprint("lamp", i+1), Value: RemoteBit{12 + i/8, i % 8}})
	}
	return m
}

// remoteLayout is a map that has been checked.
type remoteLayout RemoteMap

func newRemoteLayout(c *config.Checker, m *RemoteMap) *remoteLayout {
	if m == nil {
		return (*remoteLayout)(standardMap())
	}
	names := map[string]bool{}
	var read, sent [8 * avsuro.RemoteBytes]string
	claim := func(name *string, owners []string, firstBit, bits int) {
		switch taken := slices.IndexFunc(owners[firstBit:min(firstBit+bits, len(owners))], func(o string) bool { return o != "" }); {
		case names[*name]:
			c.Errorf(name, "the map has another %q; rename one", *name)
		case firstBit+bits > len(owners):
			c.Errorf(name, "it runs past byte %d; move it", avsuro.RemoteBytes-1)
		case taken >= 0:
			c.Errorf(name, "it overlaps %s; move one", owners[firstBit+taken])
		default:
			copy(owners[firstBit:], slices.Repeat([]string{*name}, bits))
		}
		names[*name] = true
	}
	for i, e := range m.Axes {
		claim(&m.Axes[i].Name, read[:], 8*e.Value.Byte, 8*e.Value.Size)
		if a := e.Value; a.Min > a.Neutral || a.Neutral >= a.Max {
			c.Errorf(&m.Axes[i].Name, "min, neutral and max must rise; to reverse an axis, put a - before its name where a mode uses it")
		}
	}
	for i, e := range m.Buttons {
		claim(&m.Buttons[i].Name, read[:], 8*e.Value.Byte+e.Value.Bit, 1)
	}
	for i, e := range m.Lamps {
		claim(&m.Lamps[i].Name, sent[:], 8*e.Value.Byte+e.Value.Bit, 1)
	}
	for i, e := range m.Readouts {
		claim(&m.Readouts[i].Name, sent[:], 8*e.Value.Byte, 8*e.Value.Size)
	}
	return (*remoteLayout)(m)
}

func (n RemoteNumber) field(scale float64) avsuro.Field {
	f := avsuro.Field{Size: n.Size, Scale: scale}
	if n.Signed {
		f.Coding = avsuro.Signed
	}
	return f
}

func (n RemoteNumber) get(data []byte, scale float64) float64 {
	bytes := slices.Clone(data[n.Byte : n.Byte+n.Size])
	if n.LowFirst {
		slices.Reverse(bytes)
	}
	return n.field(scale).Decode(bytes, avsuro.Dialect{})
}

func (n RemoteNumber) put(data []byte, value, scale float64) {
	bytes := data[n.Byte : n.Byte+n.Size]
	if n.field(scale).Encode(bytes, value, avsuro.Dialect{}); n.LowFirst {
		slices.Reverse(bytes)
	}
}

// span returns the counts from neutral to the end on the side of a signed offset.
func (a RemoteAxis) span(offset float64) float64 {
	if offset < 0 {
		return a.Neutral - a.Min
	}
	return a.Max - a.Neutral
}

func (r *remoteLayout) decode(data []byte) *pb.RemoteReadings {
	readings := &pb.RemoteReadings{Data: slices.Clone(data), AxesPercent: map[string]float64{}, Buttons: map[string]bool{}}
	for _, e := range r.Axes {
		if a, count := e.Value, e.Value.get(data, 1); count >= a.Min && count <= a.Max {
			readings.AxesPercent[e.Name] = math.Round((count-a.Neutral)/a.span(count-a.Neutral)*1000) / 10
		}
	}
	for _, e := range r.Buttons {
		readings.Buttons[e.Name] = data[e.Value.Byte]>>e.Value.Bit&1 != 0
	}
	return readings
}

// WriteControl puts an axis in percent, or a button, into a PDU's data, as the
// remote itself would. It reports whether the block has that control.
func (b *Block) WriteControl(data []byte, name string, value float64) bool {
	if b.remote == nil {
		return false
	}
	if a := b.remote.Axes.Get(name); a != nil {
		a.put(data, a.Neutral+value/100*a.span(value), 1)
		return true
	}
	button := b.remote.Buttons.Get(name)
	if button != nil {
		avsuro.Field{Offset: button.Byte, Size: 1, Coding: avsuro.Flag, Mask: 1 << button.Bit, Scale: 1}.Encode(data, value, avsuro.Dialect{})
	}
	return button != nil
}

func (r *remoteLayout) inputs() (inputs []wiring.Input) {
	for _, name := range r.Axes.Names() {
		inputs = append(inputs, wiring.InputOf(name, "%", func(s *pb.BlockState) (float64, bool) {
			percent, ok := s.GetRemote().GetAxesPercent()[name]
			return percent, ok
		}))
	}
	for _, name := range r.Buttons.Names() {
		inputs = append(inputs, wiring.InputOf(name, "", func(s *pb.BlockState) (float64, bool) {
			pressed, ok := s.GetRemote().GetButtons()[name]
			return wiring.Level(pressed), ok
		}))
	}
	return inputs
}

func (r *remoteLayout) outputs() (outputs []output) {
	for _, e := range r.Lamps {
		outputs = append(outputs, bitOutput(e.Name, wiring.Indicator, 1<<e.Value.Bit, func(c *avsuro.Command) *byte { return &c.Remote[e.Value.Byte] }))
	}
	for _, e := range r.Readouts {
		outputs = append(outputs, output{wiring.Output{Name: e.Name, Kind: wiring.Indicator},
			func(c *avsuro.Command, value float64) { e.Value.put(c.Remote[:], value, e.Value.Scale) },
			func(c *avsuro.Command) float64 { return e.Value.get(c.Remote[:], e.Value.Scale) }})
	}
	return outputs
}
