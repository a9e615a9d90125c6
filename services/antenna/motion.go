package antenna

import (
	"bytes"
	"errors"
	"fmt"
	"math"

	"google.golang.org/protobuf/proto"

	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna/bua"
)

var errJogEnded = errors.New("the jog has ended: it was stopped, or not renewed in time. Start a new one")

func (d *driver) onPark(u *unit, c command) {
	d.onPoint(u, c, &pb.AntennaPoint{AzimuthDeg: &u.Park.AzimuthDeg, ElevationDeg: &u.Park.ElevationDeg})
}

func (d *driver) onPoint(u *unit, c command, p *pb.AntennaPoint) {
	writes, err := pointWrites(p)
	if err == nil {
		err = u.checkTravel(writes[0].register, writes[0].data)
	}
	d.enqueue(&job{command: c, unit: u, moves: true, broadcast: p.Broadcast, work: func(j *job) (proto.Message, error) {
		for _, w := range writes {
			if _, err := d.write(j, w); err != nil {
				return nil, err
			}
		}
		return nil, nil
	}}, err)
}

// pointWrites picks the pointing mode that the command's fields ask for.
func pointWrites(p *pb.AntennaPoint) ([]write, error) {
	paced := p.AzimuthSpeedHz != nil || p.ElevationSpeedHz != nil
	switch {
	case p.ZDeg != nil && p.AzimuthDeg == nil && p.ElevationDeg == nil && !paced && !p.Follow:
		target := register(bua.RegTarget + uint16(bua.Z))
		data, err := target.Encode(*p.ZDeg)
		return []write{{target, data}, {register(bua.RegMode), []byte{byte(bua.ModePointZ)}}}, err
	case p.ZDeg != nil || p.AzimuthDeg == nil || p.ElevationDeg == nil:
		return nil, errors.New("give azimuth and elevation together, or Z alone")
	case paced && (p.GetAzimuthSpeedHz() == 0 || p.GetElevationSpeedHz() == 0):
		return nil, errors.New("give a speed above 0 Hz for both azimuth and elevation, or for neither")
	}
	number, values := bua.RegPoint, []float64{*p.AzimuthDeg, *p.ElevationDeg}
	if paced {
		number, values = bua.RegPointAtSpeed, append(values, *p.AzimuthSpeedHz, *p.ElevationSpeedHz)
	}
	if p.Follow {
		number++
	}
	data, err := register(number).Encode(values...)
	return []write{{register(number), data}}, err
}

func (d *driver) onJog(u *unit, c command, jog *pb.AntennaJog) {
	var ways bua.Directions
	var err error
	for axis, sign := range []int32{jog.Azimuth, jog.Elevation, jog.Z} {
		if ways |= u.Positive.direction(bua.Axis(axis), sign); sign < -1 || sign > 1 || jog.SpeedPercent > 100 {
			err = errors.New("a jog takes -1, 0 or 1 for each axis, and a speed of at most 100 %")
		}
	}
	switch {
	case err != nil:
		c.finish(nil, err)
	case ways == 0 && jog.Renew && !u.jogging(): // what runs now is someone else's
		c.finish(nil, nil)
	case ways == 0:
		d.onStop(u, c, &pb.AntennaStop{})
	case jog.Renew && !u.jogging():
		c.finish(nil, errJogEnded)
	case jog.Renew && ways == u.jog:
		u.leaseEnd = max(u.leaseEnd, c.deadline)
		c.finish(nil, nil)
	default:
		d.enqueue(&job{command: c, unit: u, moves: true, work: func(j *job) (proto.Message, error) {
			return nil, d.startJog(j, ways, jog)
		}}, nil)
	}
}

func (d *driver) startJog(j *job, ways bua.Directions, jog *pb.AntennaJog) error {
	for _, axis := range bua.Axes {
		if low, high := axis.Directions(); jog.SpeedPercent > 0 && ways&(low|high) != 0 {
			if err := d.setSpeed(j, axis, jog.SpeedPercent); err != nil {
				return err
			}
		}
	}
	if jog.Renew && !j.unit.jogging() {
		return errJogEnded
	}
	_, err := d.write(j, write{register(bua.RegJog), []byte{ways.JogByte()}})
	if err == nil && j.unit.jogging() {
		j.unit.jog = ways
	}
	return err
}

// setSpeed writes only a speed that differs, since the controller may keep it in flash.
func (d *driver) setSpeed(j *job, axis bua.Axis, percent uint32) error {
	highest := bua.RegSpeedRange + 2*uint16(axis)
	speed := register(bua.RegSpeed + uint16(axis))
	var data [3][]byte
	for i, number := range []uint16{highest, highest + 1, speed.Number} {
		var err error
		if data[i], _, err = d.read(j, j.unit.contact(), number, d.tries()); err != nil {
			return fmt.Errorf("reading %s: %w", register(number), err)
		}
	}
	high, low := speed.Value(data[0]), speed.Value(data[1])
	wanted, err := speed.Encode(math.Round((low+(high-low)*float64(percent-1)/99)*10) / 10)
	if err == nil && !bytes.Equal(wanted, data[2]) {
		_, err = d.write(j, write{speed, wanted})
	}
	return err
}
