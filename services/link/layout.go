package link

import (
	"hash/crc32"
	"math"
	"slices"
	"strings"

	pb "manifold/proto/manifold/v1"
)

// layout is the meaning of the control bytes. Names are sorted, so the two files may list them in any order.
type layout struct{ axes, buttons []string }

func newLayout(axes, buttons []string) layout {
	return layout{slices.Sorted(slices.Values(axes)), slices.Sorted(slices.Values(buttons))}
}

func (l layout) bytes() int { return len(l.axes) + (len(l.buttons)+7)/8 }

// id is 0 for no controls, and otherwise tells one layout from another.
func (l layout) id() uint32 {
	if l.bytes() == 0 {
		return 0
	}
	return max(crc32.ChecksumIEEE([]byte(strings.Join(l.axes, ",")+";"+strings.Join(l.buttons, ","))), 1)
}

// encode returns nil unless every control has a value in range.
func (l layout) encode(axis, button func(name string) (float64, bool)) []byte {
	data := make([]byte, l.bytes())
	for i, name := range l.axes {
		percent, ok := axis(name)
		if !ok || math.Abs(percent) > 100 {
			return nil
		}
		data[i] = byte(int8(math.Round(percent)))
	}
	for i, name := range l.buttons {
		level, ok := button(name)
		if !ok {
			return nil
		}
		if level != 0 {
			data[len(l.axes)+i/8] |= 1 << (i % 8)
		}
	}
	return data
}

// decode returns controls that are offline if the data does not fit the layout.
func (l layout) decode(data []byte) *pb.LinkControls {
	if len(data) != l.bytes() {
		return &pb.LinkControls{}
	}
	c := &pb.LinkControls{Online: true, AxesPercent: map[string]float64{}, Buttons: map[string]bool{}}
	for i, name := range l.axes {
		c.AxesPercent[name] = float64(int8(data[i]))
	}
	for i, name := range l.buttons {
		c.Buttons[name] = data[len(l.axes)+i/8]>>(i%8)&1 == 1
	}
	return c
}
