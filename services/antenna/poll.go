package antenna

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/line"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna/bua"
)

// extraRest is how long a register is left alone after it could not be read.
const extraRest = 5 * time.Second

// extraRegisters are read one with each status.
var extraRegisters = []uint16{
	bua.RegDisplay, bua.RegAlarms, bua.RegAlarmLog, bua.RegDriveFaults, bua.RegLimitSwitches,
	bua.RegSoftLimit, bua.RegSoftLimit + 1, bua.RegSoftLimit + 2, bua.RegSoftLimit + 3,
}

func (d *driver) poll(u *unit) {
	u.pollAt = mono.Now().Add(d.port.Poll)
	j := &job{unit: u, command: command{deadline: mono.Now().Add(time.Minute)}}
	_ = d.repeatStop(j) // it reports its own failure
	if d.readStatus(j) == nil && len(d.queue) == 0 {
		d.readExtra(j)
	}
}

// readStatus asks once, and publishes what that shows.
func (d *driver) readStatus(j *job) error {
	u := j.unit
	data, arrived, err := d.read(j, u.contact(), bua.RegStatus, 1)
	if err != nil {
		d.missed(j, err)
		return err
	}
	if u.status, err = bua.DecodeStatus(data); err != nil {
		return err
	}
	if !u.online { // a run that was killed may have left a jog going
		u.guardPolls = d.guardPolls()
	}
	u.online, u.problem, u.misses = true, nil, 0
	d.settleContact(u)
	d.supervise(u)
	d.env.DeviceProblem(u.name, nil)
	u.share(arrived)
	u.publishedAt = mono.Now()
	bus.PublishAt(d.env.Bus, bus.AntennaState, u.name, u.state(), arrived)
	return nil
}

func (d *driver) guardPolls() int { return int(guardTime / d.port.Poll) }

func (d *driver) missed(j *job, err error) {
	u := j.unit
	if j.cancelled != nil || errors.Is(err, errEnded) || errors.Is(err, actor.ErrTooLate) || errors.Is(err, line.ErrCut) {
		return // no fault of the controller's
	}
	closed := errors.Is(err, actor.ErrPortClosed)
	if u.misses++; u.misses < d.tries() && !closed {
		return
	}
	if u.jogging() {
		d.oweStop(u)
	}
	if closed {
		d.env.DeviceProblem(u.name, nil) // the line has said why
	} else {
		if !slices.Contains(u.contacts, u.configured) {
			err = fmt.Errorf("%w. Its address or baud rate was changed; to go back to the machine file's, delete %s and restart", err, d.store.path(u))
		}
		d.env.DeviceProblem(u.name, err)
		u.contacts = append(u.contacts[1:], u.contact())
	}
	if u.online || u.problem == nil {
		d.publishOffline(u, err)
	}
	u.problem = err
}

func (d *driver) readExtra(j *job) {
	u := j.unit
	number := extraRegisters[u.nextExtra]
	u.nextExtra = (u.nextExtra + 1) % len(extraRegisters)
	if mono.Now() < u.extraRests[number] {
		return
	}
	data, _, err := d.read(j, u.contact(), number, 1)
	if err != nil && u.extras[number] == nil {
		u.extraRests[number] = mono.Now().Add(extraRest)
	}
	if u.extras[number] = data; err != nil {
		delete(u.extras, number)
	}
}

func (d *driver) publishOffline(u *unit, why error) {
	u.online, u.problem, u.publishedAt = false, why, mono.Now()
	clear(u.extras)
	clear(u.extraRests)
	u.share(0)
	bus.Publish(d.env.Bus, bus.AntennaState, u.name,
		&pb.AntennaState{Problem: why.Error(), Address: uint32(u.contact().Address), Baud: uint32(u.contact().Baud)})
}

func (u *unit) state() *pb.AntennaState {
	s := u.status
	angle := func(axis bua.Axis) *float64 {
		if _, known := s.Angle(axis); !known {
			return nil
		}
		return reading(s.Axes[axis].AngleDeg)
	}
	state := &pb.AntennaState{
		Online: true, AzimuthDeg: angle(bua.Azimuth), ElevationDeg: angle(bua.Elevation), ZDeg: angle(bua.Z),
		TargetAzimuthDeg: reading(s.Axes[bua.Azimuth].TargetDeg), TargetElevationDeg: reading(s.Axes[bua.Elevation].TargetDeg),
		TargetZDeg: reading(s.Axes[bua.Z].TargetDeg),
		Mode:       s.Mode.String(), Control: s.Control.String(),
		Moving: s.Moving.Names(), Limits: s.Limits.Names(), SoftLimits: s.SoftLimits.Names(),
		Faults: append(s.Hardware.Names(), s.Software.Names()...),
		Alarms: alarms(u.extras[bua.RegAlarms]), AlarmLog: alarms(u.extras[bua.RegAlarmLog]),
		SignalCounts: new(uint32(s.SignalCounts)), DriveStateBits: new(uint32(s.DriveState)),
		Display: u.Panel.Lines(u.extras[bua.RegDisplay]), Jogging: u.jogging(),
		Address: uint32(u.contact().Address), Baud: uint32(u.contact().Baud),
	}
	for _, axis := range bua.Axes {
		drive := &pb.AntennaDriveState{Axis: axis.String(), SpeedHz: s.Axes[axis].SpeedHz, Monitor: s.Axes[axis].Monitor[:]}
		if codes := u.extras[bua.RegDriveFaults]; codes != nil {
			drive.FaultCode = new(uint32(codes[axis]))
		}
		state.Drives = append(state.Drives, drive)
	}
	return state
}

func alarms(data []byte) *pb.AntennaAlarms {
	bits, err := bua.DecodeAlarms(data)
	if err != nil {
		return nil
	}
	return &pb.AntennaAlarms{Bits: uint32(bits), Names: bits.Names()}
}
