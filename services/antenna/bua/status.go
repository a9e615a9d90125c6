package bua

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"unicode"

	"golang.org/x/text/encoding/charmap"
)

// The sizes of the fixed blocks, in bytes.
const (
	StatusSize  = 82
	DisplaySize = 48
	monitorSize = 14
)

// Offsets in the status block. Those of an axis are azimuth's.
const (
	atSpeed, atAngle, atTarget, atSignal = 6, 12, 24, 36
	atControl, atSoftware, atMonitor     = 38, 39, 40
)

// Mode is what the controller is doing.
type Mode byte

// The modes, with the specification's names.
const (
	ModeManual         Mode = iota
	ModePoint               // ЦУ1
	ModeFollow              // ЦУ2
	ModePointAtSpeed        // ЦУ3
	ModeTrackEdge           // АС1
	ModeTrackGradient       // АС2
	ModeTrackMonopulse      // АС3
	ModePointZ              // ЦУ Z
	ModeFollowAtSpeed       // ЦУ4
)

func (m Mode) String() string { return nameOf(modeNames, int(m)) }

// Control says who may command the controller.
type Control byte

// The values of Control.
const (
	ControlLocal Control = iota
	ControlRemote
	ControlBoth
)

func (c Control) String() string { return nameOf(controlNames, int(c)) }

// AxisStatus is one axis's part of the status block.
type AxisStatus struct {
	SpeedHz   float64 // the drive's output frequency
	AngleDeg  float32
	TargetDeg float32
	Monitor   [monitorSize]byte // from the drive; its layout is not specified
}

// Status is register 0.
type Status struct {
	Hardware     HardwareFaults
	Software     SoftwareFaults
	Limits       Directions // hardware limit switches that have tripped
	SoftLimits   Directions
	Moving       Directions
	DriveState   byte // reserved
	Mode         Mode
	Control      Control
	SignalCounts uint16
	Axes         [len(Axes)]AxisStatus
}

// DecodeStatus reads the data of register 0.
func DecodeStatus(data []byte) (Status, error) {
	if len(data) != StatusSize {
		return Status{}, fmt.Errorf("the status block has %d bytes, not %d", len(data), StatusSize)
	}
	s := Status{
		Hardware:     HardwareFaults(data[0]),
		Limits:       Directions(data[1]) & allDirections,
		SoftLimits:   Directions(data[2]) & allDirections,
		Moving:       Directions(data[3]) & allDirections,
		DriveState:   data[4],
		Mode:         Mode(data[5]),
		SignalCounts: binary.LittleEndian.Uint16(data[atSignal:]),
		Control:      Control(data[atControl]),
		Software:     SoftwareFaults(data[atSoftware]),
	}
	for i := range s.Axes {
		s.Axes[i] = AxisStatus{
			SpeedHz:   float64(binary.LittleEndian.Uint16(data[atSpeed+2*i:])) / 10,
			AngleDeg:  float32At(data[atAngle+4*i:]),
			TargetDeg: float32At(data[atTarget+4*i:]),
			Monitor:   [monitorSize]byte(data[atMonitor+monitorSize*i:]),
		}
	}
	return s, nil
}

// Encode returns the data of register 0.
func (s Status) Encode() []byte {
	data := make([]byte, StatusSize)
	copy(data, []byte{byte(s.Hardware), byte(s.Limits), byte(s.SoftLimits), byte(s.Moving), s.DriveState, byte(s.Mode)})
	binary.LittleEndian.PutUint16(data[atSignal:], s.SignalCounts)
	data[atControl], data[atSoftware] = byte(s.Control), byte(s.Software)
	for i, axis := range s.Axes {
		binary.LittleEndian.PutUint16(data[atSpeed+2*i:], uint16(math.Round(axis.SpeedHz*10)))
		binary.LittleEndian.PutUint32(data[atAngle+4*i:], math.Float32bits(axis.AngleDeg))
		binary.LittleEndian.PutUint32(data[atTarget+4*i:], math.Float32bits(axis.TargetDeg))
		copy(data[atMonitor+monitorSize*i:], axis.Monitor[:])
	}
	return data
}

// Angle returns an axis's angle in degrees. It is not known when the encoder has
// failed or the value is not a number.
func (s Status) Angle(a Axis) (deg float64, known bool) {
	deg = float64(s.Axes[a].AngleDeg)
	return deg, !s.Hardware.EncoderFailed(a) && !math.IsNaN(deg) && !math.IsInf(deg, 0)
}

// DisplayLines turns the data of register 1 into rows of text. The specification
// gives neither the width nor the code page. What cannot be printed becomes a space.
func DisplayLines(data []byte, columns int, codePage *charmap.Charmap) []string {
	var lines []string
	for len(data) > 0 {
		row := data[:min(max(columns, 1), len(data))]
		data = data[len(row):]
		var text strings.Builder
		for _, b := range row {
			r := codePage.DecodeByte(b)
			if !unicode.IsPrint(r) {
				r = ' '
			}
			text.WriteRune(r)
		}
		lines = append(lines, text.String())
	}
	return lines
}
