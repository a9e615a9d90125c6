package gyro

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro/dus"
)

const (
	settleTime  = 300 * time.Millisecond
	averageTime = 500 * time.Millisecond
	// stillDegS is the largest rate left after zeroing that passes for a machine at rest.
	stillDegS = 0.5
)

// channel is one of the three things that the sensor measures.
type channel struct {
	reading, offset, scale dus.Object
}

// channels is in the order of pb.GyroChannel, from 1.
var channels = [...]channel{
	{dus.TurnRate, dus.RateOffset, dus.RateScale},
	{dus.AccelX, dus.AccelXOffset, dus.AccelXScale},
	{dus.AccelY, dus.AccelYOffset, dus.AccelYScale},
}

// standardValue is a figure in °/s, m/s² or no unit.
func standardValue(name string, q dus.Quantity, value float64) *pb.GyroValue {
	unit, _ := dus.Mode(0).Unit(q)
	return &pb.GyroValue{Name: name, Value: value, Unit: unit, Text: strconv.FormatFloat(value, 'g', 6, 64)}
}

// average lets the sensor settle, and returns each channel's mean after that.
func (s *sensor) average(t *task) (mean [len(channels)]float64, err error) {
	if err := t.sleep(settleTime); err != nil {
		return mean, err
	}
	if !s.modeKnown { // after a gap in the samples
		if err := s.readMode(t); err != nil {
			return mean, err
		}
	}
	count := 0.0
	s.observe = func(sample dus.Sample) {
		count++
		for i, value := range [...]float64{sample.RateDegS, sample.AccelXMS2, sample.AccelYMS2} {
			mean[i] += (value - mean[i]) / count
		}
	}
	err = t.sleep(averageTime)
	s.observe = nil
	if err == nil && count == 0 {
		_, problem := s.condition()
		err = fmt.Errorf("no samples came: %s", problem)
	}
	return mean, err
}

func (s *sensor) planZero(seconds uint32) (plan, error) {
	if seconds > uint32(dus.ZeroSeconds.Max) {
		return plan{}, fmt.Errorf("zeroing takes 1 to %v seconds, not %d", dus.ZeroSeconds.Max, seconds)
	}
	return plan{name: "zeroing", run: func(t *task) (*pb.GyroResult, error) { return s.zero(t, seconds) }}, nil
}

func (s *sensor) zero(t *task, seconds uint32) (result *pb.GyroResult, err error) {
	if s.wanted != dus.Operational || s.mode&dus.TestBits != 0 || s.errors&^dus.AccelerometerError != 0 {
		_, problem := s.condition()
		return nil, errors.New(problem)
	}
	if seconds == 0 {
		seconds, err = s.read(t, dus.ZeroSeconds)
	} else {
		err = s.writeChecked(t, dus.ZeroSeconds, seconds)
	}
	if err == nil {
		err = s.write(t, dus.Zero, 1)
	}
	if err != nil {
		return nil, err
	}
	duration := time.Duration(seconds) * time.Second
	s.expect(duration + settleTime + averageTime)
	if err := t.sleep(duration); err != nil {
		return nil, err
	}
	if !s.ready { // it fell silent while it averaged
		if err := s.find(t); err != nil {
			return nil, err
		}
	}
	mean, err := s.average(t)
	if err == nil && math.Abs(mean[0]) > stillDegS {
		err = fmt.Errorf("the sensor was zeroed but reads %.2f °/s: keep the machine still, check rate_offset, and zero it again", mean[0])
	}
	result = summary("zeroed over %v", duration)
	result.Values = []*pb.GyroValue{standardValue("rate", dus.Rate, mean[0])}
	return result, err
}

func (s *sensor) planResetHeading(hard bool) plan {
	bit := dus.SoftReset
	if hard {
		bit = dus.HardReset
	}
	return plan{name: "heading reset", run: func(t *task) (*pb.GyroResult, error) {
		if err := s.readMode(t); err != nil {
			return nil, err
		}
		return summary("the heading is 0"), s.writeMode(t, s.mode|bit)
	}}
}

func (s *sensor) planCalibrate(c *pb.GyroCalibrate) (plan, error) {
	index := int(c.GetChannel()) - 1
	if index < 0 || index >= len(channels) {
		return plan{}, errors.New("the command names no channel; use rate, accel_x or accel_y")
	}
	objects, values := []dus.Object{channels[index].offset, channels[index].scale}, []*float64{c.Offset, c.Scale}
	for i, o := range objects {
		if values[i] == nil {
			continue
		}
		bits, err := o.Bits(*values[i])
		if err == nil {
			err = s.checkWrite(o, bits)
		}
		if err != nil {
			return plan{}, err
		}
	}
	readOnly := c.Offset == nil && c.Scale == nil
	return plan{name: "calibration", harmless: readOnly, run: func(t *task) (*pb.GyroResult, error) {
		result := &pb.GyroResult{}
		if !readOnly {
			result.Summary = "in use until the sensor restarts; `manifold gyro save` keeps it"
		}
		if err := s.readMode(t); err != nil {
			return nil, err
		}
		for i, o := range objects {
			value, err := s.setStandard(t, o, values[i])
			if err != nil {
				return nil, err
			}
			result.Values = append(result.Values, standardValue(o.Name, o.Quantity, value))
		}
		return result, nil
	}}, nil
}

// setStandard writes a value in °/s or m/s², if there is one, and returns what the sensor holds.
func (s *sensor) setStandard(t *task, o dus.Object, value *float64) (float64, error) {
	_, toStandard := s.mode.Unit(o.Quantity)
	if value == nil {
		bits, err := s.read(t, o)
		return o.Value(bits) * toStandard, err
	}
	bits, err := o.Bits(*value / toStandard)
	if err == nil {
		err = s.writeChecked(t, o, bits)
	}
	return o.Value(bits) * toStandard, err
}

// selfTest has the sensor shift its own signals, and sees that each channel follows.
func (s *sensor) selfTest(t *task) (*pb.GyroResult, error) {
	s.expect(2 * (settleTime + averageTime))
	if err := s.readMode(t); err != nil {
		return nil, err
	}
	normal := s.mode &^ dus.TestBits
	if err := s.writeMode(t, normal); err != nil {
		return nil, err
	}
	before, err := s.average(t)
	if err != nil {
		return nil, err
	}
	if err := s.writeMode(t, normal|s.dialect.SelfTest()); err != nil {
		return nil, err
	}
	during, err := s.average(t)
	// The shifted rate has run into the heading, which is worthless now.
	if err := errors.Join(err, s.writeMode(t, normal|dus.SoftReset)); err != nil {
		return nil, err
	}
	s.readStatus(t)
	var failures []error
	if s.errors != 0 {
		failures = append(failures, fmt.Errorf("self-test failed: the sensor reports: %v", s.errors))
	}
	result := summary("self-test passed; the heading is 0")
	for i, least := range [...]float64{s.config.SelfTestRateDegS, s.config.SelfTestAccelMS2, s.config.SelfTestAccelMS2} {
		reading := channels[i].reading
		shift := standardValue(reading.Name+"_shift", reading.Quantity, during[i]-before[i])
		if result.Values = append(result.Values, shift); math.Abs(shift.Value) < least {
			failures = append(failures, fmt.Errorf("self-test failed: %s moved by %s %s, less than %v", reading.Name, shift.Text, shift.Unit, least))
		}
	}
	return result, errors.Join(failures...)
}
