package slavebus

import (
	"fmt"
	"slices"
	"time"

	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/suggest"
	"manifold/internal/wiring"
	"manifold/services/slavebus/avsuro"
)

// Section is the slavebus section of the machine file.
var Section = config.Register[Config]("slavebus", "RS-485 lines of AVSURO blocks: valves, sensors, engine, remote.")

// Config lists the lines.
type Config []Line

// Line is one RS-485 line.
type Line struct {
	line.Settings `yaml:",inline"`
	CRCOrder      string        `yaml:"crc_order" default:"high-first" enum:"high-first,low-first" doc:"Which byte of the CRC goes first."`
	Temperature   string        `yaml:"temperature" default:"signed" enum:"signed,offset-127" doc:"How a temperature byte is read."`
	RequestBytes  int           `yaml:"request_bytes" default:"7" enum:"7,8" doc:"Length of a request to a PUD block."`
	PollEvery     time.Duration `yaml:"poll_every" default:"10ms" min:"1ms" max:"100ms" doc:"Least time between two polls of a block. A changed output does not wait for it."`
	StaleAfter    time.Duration `yaml:"stale_after" default:"200ms" min:"80ms" max:"1s" doc:"Age at which a block's readings count for nothing."`
	Watchdog      *Watchdog     `yaml:"watchdog" doc:"An output that toggles only while the control path is healthy, for a relay that cuts valve power."`
	Blocks        []Block       `yaml:"blocks" required:"true" doc:"The blocks on this line."`
}

// Watchdog is the watchdog output.
type Watchdog struct {
	Output string        `yaml:"output" required:"true" short:"true" doc:"A discrete output of a block on this line, such as valves.do12."`
	Toggle time.Duration `yaml:"toggle" default:"100ms" min:"20ms" max:"1s" doc:"Time between two edges."`
}

// Block is one block.
type Block struct {
	Name          config.Name              `yaml:"name" required:"true" doc:"Its name in subjects and wiring."`
	Type          string                   `yaml:"type" required:"true" enum:"12PO,8PO4AI,8AI8DI2FDI,POW-4RS,XYZ,PUD AD,PUD DVS,PDU" doc:"The kind of block."`
	Address       int                      `yaml:"address" required:"true" min:"1" doc:"The number that its switch sets."`
	AnalogOutputs int                      `yaml:"analog_outputs" min:"0" doc:"How many outputs, from 1 up, are used as analog."`
	Safe          config.Named[float64]    `yaml:"safe" min:"0" max:"100" doc:"Outputs whose safe value is not zero, such as a fan's: {do5: 1}."`
	Fields        config.Named[FieldPlace] `yaml:"fields" doc:"Reply fields that lie elsewhere, or scale otherwise, than we read the specification."`
	Map           *RemoteMap               `yaml:"map" doc:"What a PDU's bytes mean, if not the standard layout."`

	wire    avsuro.Block
	remote  *remoteLayout
	outputs []output
}

// FieldPlace overrides part of a reply field.
type FieldPlace struct {
	Offset *int     `yaml:"offset" min:"2" doc:"Its first byte, the frame's type byte being 0."`
	Size   *int     `yaml:"size" min:"1" max:"4" doc:"Its length in bytes."`
	Scale  *float64 `yaml:"scale" doc:"The value of one count."`
}

// Wire returns the block as the codec knows it.
func (b *Block) Wire() avsuro.Block { return b.wire }

// Dialect returns the line's reading of the specification.
func (l *Line) Dialect() avsuro.Dialect {
	return avsuro.Dialect{CRCLowFirst: l.CRCOrder == "low-first", TemperatureOffset: l.Temperature == "offset-127", LongPUDRequest: l.RequestBytes == 8}
}

// RoundTime is how long the wire takes to poll every block once.
func (l *Line) RoundTime() (round time.Duration) {
	for i := range l.Blocks {
		round += l.exchangeTime(l.Blocks[i].wire)
	}
	return round
}

func (l *Line) exchangeTime(b avsuro.Block) time.Duration {
	return l.WireTime(b.RequestBytes()+b.ReplyBytes()) + 2*l.Gap
}

// Declare claims the ports, and enters the blocks with their inputs and outputs.
func (lines Config) Declare(c *config.Checker) {
	for i := range lines {
		l := &lines[i]
		// The timeout covers a USB adapter that holds bytes for 16 ms.
		protocol := line.Protocol{Baud: avsuro.Baud, Timeout: 25 * time.Millisecond}
		if l.IsTCP() {
			protocol.Timeout = 40 * time.Millisecond
		}
		l.Check(c, protocol)
		if len(l.Blocks) == 0 {
			c.Errorf(&l.Blocks, "the line has no blocks; list one, or remove the line")
		}
		for j := range l.Blocks {
			l.Blocks[j].declare(c, l)
		}
		if round := max(l.RoundTime(), l.PollEvery); 2*round > l.StaleAfter {
			c.Errorf(&l.StaleAfter, "one round of these blocks takes %v, so their readings would go stale; split the line, or raise stale_after to %v",
				round.Round(time.Millisecond), (3 * round).Round(10*time.Millisecond))
		}
	}
}

func (b *Block) declare(c *config.Checker, l *Line) {
	types := avsuro.Types()
	known := slices.IndexFunc(types, func(t avsuro.Traits) bool { return t.Name == b.Type })
	if known < 0 {
		c.Device(&b.Name, wiring.Device{Service: "slavebus", Unknown: true})
		return
	}
	traits := types[known]
	if b.Address > traits.MaxNumber {
		c.Errorf(&b.Address, "a %s has no address %d; use 1 to %d", b.Type, b.Address, traits.MaxNumber)
	}
	c.Unique(&b.Address, fmt.Sprintf("address %d for a %s on %s", b.Address, b.Type, l.Port), "set another on the block's switch and here")
	if b.AnalogOutputs > traits.Outputs {
		c.Errorf(&b.AnalogOutputs, "a %s has %d outputs; use at most that many", b.Type, traits.Outputs)
	}
	b.wire = avsuro.Block{Type: traits.Type, Number: b.Address, AnalogOutputs: min(b.AnalogOutputs, traits.Outputs), Dialect: l.Dialect()}
	b.placeFields(c)
	if traits.Type == avsuro.Remote {
		b.remote = newRemoteLayout(c, b.Map)
	} else if b.Map != nil {
		c.Errorf(&b.Map, "only a PDU has a byte map; remove it")
	}
	b.outputs = b.listOutputs()
	b.setSafeValues(c)

	device := wiring.Device{Service: "slavebus", Kind: b.Type, StaleAfter: l.StaleAfter, Inputs: b.inputs()}
	for _, o := range b.outputs {
		device.Outputs = append(device.Outputs, o.Output)
	}
	c.Device(&b.Name, device)
}

func (b *Block) placeFields(c *config.Checker) {
	fields := slices.Clone(b.wire.ReplyFields())
	var names []string
	for _, f := range fields {
		names = append(names, f.Name)
	}
	for i := range b.Fields {
		entry := &b.Fields[i]
		at := slices.Index(names, entry.Name)
		if at < 0 {
			c.Errorf(&entry.Name, "a %s has no field %q; %s", b.Type, entry.Name, suggest.Cure(entry.Name, names))
			continue
		}
		f := fields[at]
		if entry.Value.Offset != nil {
			f.Offset = *entry.Value.Offset
		}
		if entry.Value.Size != nil {
			f.Size = *entry.Value.Size
		}
		if entry.Value.Scale != nil {
			f.Scale = *entry.Value.Scale
		}
		if last := b.wire.ReplyBytes() - 3; f.Offset+f.Size-1 > last || f.Scale == 0 {
			c.Errorf(&entry.Name, "the field must lie within bytes 2 to %d and have a scale other than 0", last)
			continue
		}
		fields[at] = f
	}
	b.wire.Fields = fields
}

func (b *Block) setSafeValues(c *config.Checker) {
	for i := range b.Safe {
		entry := &b.Safe[i]
		o, err := b.output(entry.Name, entry.Value)
		switch {
		case err != nil:
			c.Errorf(&entry.Name, "%v", err)
		case b.wire.Type.Traits().Outputs == 0:
			c.Errorf(&entry.Name, "a %s's outputs are always off when safe; remove this", b.Type)
		default:
			o.Safe = entry.Value
		}
	}
}

// Check claims the watchdog outputs.
func (lines Config) Check(c *config.Checker) {
	for i := range lines {
		l := &lines[i]
		if l.Watchdog == nil {
			continue
		}
		ref, ok := c.Output(&l.Watchdog.Output)
		switch {
		case !ok:
		case !c.Machine.Has("controller"):
			c.Errorf(&l.Watchdog, "the watchdog follows the controller, and the file has none; add one, or remove the watchdog")
		case ref.Kind != wiring.Discrete || ref.Safe != 0 || !slices.ContainsFunc(l.Blocks, func(b Block) bool {
			return string(b.Name) == ref.Device.Name && b.wire.Type.Traits().Outputs > 0
		}):
			c.Errorf(&l.Watchdog.Output, "use a do output, with no safe value, of a block on this line")
		}
	}
}
