package gyro

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.einride.tech/can"

	"manifold/internal/suggest"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro/dus"
)

// ownCommand names the way to change each object that a plain write would
// leave at odds with the service.
var ownCommand = map[dus.Object]string{
	dus.HeartbeatMs:     "set heartbeat in the machine file",
	dus.NodeID:          "use `manifold gyro address --node`",
	dus.BitrateCode:     "use `manifold gyro address --bitrate`",
	dus.Zero:            "use `manifold gyro zero`",
	dus.Save:            "use `manifold gyro save`",
	dus.FactoryReset:    "use `manifold gyro factory-reset`",
	dus.EnterBootloader: "use `manifold gyro bootloader`",
}

func findObject(name string) (dus.Object, error) {
	if o, found := dus.Find(name); found {
		return o, nil
	}
	var names []string
	for _, o := range dus.Objects() {
		if o.Access != dus.Factory || o.Address.Sub == 1 {
			names = append(names, o.Name)
		}
	}
	return dus.Object{}, fmt.Errorf("the sensor has no object %.40q; %s", name, suggest.Cure(fmt.Sprintf("%.40s", name), names))
}

func (s *sensor) planRead(names []string) (plan, error) {
	objects := dus.Objects()
	if len(names) > len(objects) {
		return plan{}, fmt.Errorf("one command reads at most %d objects", len(objects))
	}
	if len(names) > 0 {
		objects = nil
	}
	objects = slices.DeleteFunc(objects, func(o dus.Object) bool { return o.Access == dus.Factory || o.Access == dus.Action })
	for _, name := range names {
		o, err := findObject(name)
		if err != nil {
			return plan{}, err
		}
		objects = append(objects, o)
	}
	return plan{name: "read", harmless: true, run: func(t *task) (*pb.GyroResult, error) {
		result := &pb.GyroResult{}
		var refused []string
		for i, o := range objects {
			s.operation.done = float64(i) / float64(len(objects))
			bits, err := s.read(t, o)
			switch {
			case errors.Is(err, errRefused) && len(names) == 0: // older firmware lacks some
				refused = append(refused, o.Name)
				result.Summary = "the sensor refused to give " + strings.Join(refused, ", ")
			case err != nil:
				return nil, err
			default:
				result.Values = append(result.Values, s.rawValue(o, bits))
			}
		}
		return result, nil
	}}, nil
}

// rawValue is an object in the sensor's own unit.
func (s *sensor) rawValue(o dus.Object, bits uint32) *pb.GyroValue {
	unit, _ := s.mode.Unit(o.Quantity)
	return &pb.GyroValue{Name: o.Name, Value: o.Value(bits), Unit: unit, Text: o.Format(bits)}
}

func (s *sensor) planWrite(w *pb.GyroWrite) (plan, error) {
	o, err := findObject(w.GetObject())
	if err != nil {
		return plan{}, err
	}
	if cure, special := ownCommand[o]; special {
		return plan{}, fmt.Errorf("%s is not written directly; %s", o.Name, cure)
	}
	bits, err := o.Bits(w.GetValue())
	if err == nil {
		err = s.checkWrite(o, bits)
	}
	return plan{name: "write", grave: o.Access == dus.Factory, run: func(t *task) (*pb.GyroResult, error) {
		result := &pb.GyroResult{Summary: "in use until the sensor restarts; `manifold gyro save` keeps it"}
		var err error
		if o == dus.ModeBits {
			err = s.writeMode(t, dus.Mode(bits))
			bits = uint32(s.mode)
		} else {
			err = s.writeChecked(t, o, bits)
		}
		if o == dus.EmergencyID && err == nil {
			s.emergencyID, result.Summary = bits, "in use until the sensor restarts"
		}
		result.Values = []*pb.GyroValue{s.rawValue(o, bits)}
		return result, err
	}}, err
}

func (s *sensor) checkWrite(o dus.Object, bits uint32) error {
	switch o {
	case dus.ModeBits:
		if test := dus.Mode(bits) & dus.TestBits; test != 0 && test != s.dialect.SelfTest() {
			return errors.New("that value of mode bits 6 and 7 is reserved; `manifold gyro self-test` runs the self-test")
		}
	case dus.EmergencyID:
		_, err := s.dialect.Decode(can.Frame{ID: bits})
		if !errors.Is(err, dus.ErrForeign) && bits != uint32(dus.KindEmergency)|uint32(s.node) {
			return fmt.Errorf("identifier 0x%03X carries other messages; choose a free one, such as 0x%03X", bits, 0x100|int(s.node))
		}
	case dus.RateScale, dus.AccelXScale, dus.AccelYScale:
		if o.Value(bits) == 0 {
			return errors.New("a scale of 0 would make every reading 0; the factory scale is 1")
		}
	}
	return nil
}

// writeChecked writes an object and reads it back, so that a value which the
// sensor took from the wrong bytes does not pass for success.
func (s *sensor) writeChecked(t *task, o dus.Object, bits uint32) error {
	if err := s.write(t, o, bits); err != nil {
		return err
	}
	held, err := s.read(t, o)
	if err == nil && held != bits {
		err = fmt.Errorf("the sensor acknowledged %s = %s, but holds %s", o.Name, o.Format(bits), o.Format(held))
	}
	return err
}
