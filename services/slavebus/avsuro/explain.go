package avsuro

import (
	"fmt"
	"strings"

	"manifold/services/video/pelco"
)

// ExplainRequest says what a request tells the block.
func (b Block) ExplainRequest(frame []byte) string {
	c, err := b.ParseRequest(frame)
	if err != nil {
		return err.Error()
	}
	var parts []string
	for i := range b.AnalogOutputs {
		parts = append(parts, fmt.Sprintf("ao%d %d %%", i+1, c.AnalogPercent[i]))
	}
	for i := range b.Type.Traits().Outputs {
		if c.Discrete>>i&1 != 0 {
			parts = append(parts, fmt.Sprintf("do%d on", i+1))
		}
	}
	for bit, name := range []string{"release", "start", "emergency stop"} {
		if c.Power>>bit&1 != 0 {
			parts = append(parts, name)
		}
	}
	switch {
	case b.Type == Cameras:
		p := c.Pelco
		parts = append(parts, fmt.Sprintf("camera %d %v", c.Camera, pelco.Command{Command1: p[0], Command2: p[1], Data1: p[2], Data2: p[3]}))
	case b.Type == Remote:
		parts = append(parts, "lamps and readouts")
	case b.Type == Inputs8 || b.Type == Tilt:
		parts = append(parts, "read")
	case parts == nil:
		parts = append(parts, "all off")
	}
	return fmt.Sprintf("to %v: %s", b, strings.Join(parts, ", "))
}

// ExplainReply gives a reply's readings. Of its flags, only those that are set are named.
func (b Block) ExplainReply(frame []byte) string {
	if _, err := b.ParseReply(frame); err != nil {
		return err.Error()
	}
	var parts []string
	for _, f := range b.ReplyFields() {
		if value := f.Decode(frame, b.Dialect); f.Coding != Flag {
			parts = append(parts, strings.TrimSpace(fmt.Sprintf("%s %g %s", f.Name, value, f.Unit)))
		} else if value != 0 {
			parts = append(parts, f.Name+" on")
		}
	}
	if b.Type == Remote {
		parts = append(parts, "controls")
	}
	return fmt.Sprintf("from %v: %s", b, strings.Join(parts, ", "))
}
