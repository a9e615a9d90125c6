package antenna

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/antenna/bua"
)

// write is checked data for a register.
type write struct {
	register bua.Register
	data     []byte
}

func (d *driver) onRead(u *unit, c command, read *pb.AntennaRead) {
	r, err := bua.Lookup(read.Register)
	if err == nil && !r.Readable() {
		err = fmt.Errorf("%s can only be written", r)
	}
	d.enqueue(&job{command: c, unit: u, work: func(j *job) (proto.Message, error) {
		at := u.contact()
		if read.Broadcast {
			at.Address = bua.Broadcast
		}
		data, _, err := d.read(j, at, r.Number, d.tries())
		return u.describe(r, data), err
	}}, err)
}

func (u *unit) describe(r bua.Register, data []byte) *pb.AntennaRegister {
	result := &pb.AntennaRegister{Number: uint32(r.Number), Name: r.Name, Value: r.Format(data), Unit: r.Unit, Data: data}
	if r.Number == bua.RegDisplay {
		result.Value = strings.Join(u.Panel.Lines(data), "\n")
	}
	return result
}

func (d *driver) onWrite(u *unit, c command, request *pb.AntennaWrite) {
	w, err := u.checkWrite(request)
	if err != nil {
		c.finish(nil, err)
		return
	}
	if w.register.Number == bua.RegStop {
		d.onStop(u, command{reply: func(_ proto.Message, err error) { c.finish(u.describe(w.register, w.data), err) }},
			&pb.AntennaStop{Broadcast: request.Broadcast})
		return
	}
	if w.register.Effect == bua.Jogs {
		c.deadline = min(c.deadline, mono.Now().Add(bus.AntennaJog.Life))
	}
	d.enqueue(&job{command: c, unit: u, moves: w.register.MayMove(w.data), broadcast: request.Broadcast, work: func(j *job) (proto.Message, error) {
		if isContact(w.register) {
			return d.changeContact(j, w)
		}
		data, err := d.write(j, w)
		if err == nil && w.register.Number == bua.RegButton && u.Panel.ReleaseButtons {
			_, err = d.write(j, write{w.register, []byte{0}})
		}
		result := u.describe(w.register, data)
		if j.moves && w.register.Effect == bua.Jogs {
			result.Note = "a jog is a lease: it stops within 500 ms unless it is written again"
		}
		return result, err
	}}, nil)
}

func (u *unit) checkWrite(request *pb.AntennaWrite) (w write, err error) {
	if w.register, err = bua.Lookup(request.Register); err != nil {
		return w, err
	}
	r := w.register
	if w.data, err = r.Parse(request.Value); err != nil {
		return w, err
	}
	watched := r.Number == bua.RegButton || r.Number == bua.RegDrive || (r.Effect == bua.Jogs && r.MayMove(w.data))
	if request.Broadcast && (watched || isContact(r)) {
		return w, fmt.Errorf("%s needs each controller's answer, so it cannot be broadcast; write it to one at a time", r)
	}
	if err := unconfirmed(w, request.Confirmed); err != nil {
		return w, err
	}
	return w, u.checkTravel(r, w.data)
}

func unconfirmed(w write, confirmed bool) error {
	if hazard := w.register.Hazard(w.data); hazard != "" && !confirmed {
		return fmt.Errorf("this needs confirmation: %s", hazard)
	}
	return nil
}

// write is the way of every write but a stop. It returns what the register holds afterwards.
func (d *driver) write(j *job, w write) ([]byte, error) {
	u, r := j.unit, w.register
	if j.broadcast {
		if err := d.awaitTurn(j, u.contact().Baud); err != nil {
			return nil, err
		}
		return nil, d.broadcast(u, r.Number, w.data)
	}
	tries := d.tries()
	switch {
	case r.Number == bua.RegButton: // on the right page of the panel, an arrow is a jog
		u.guardPolls, tries = d.guardPolls(), 1
	case r.Number == bua.RegReboot, r.Number == bua.RegDrive && r.MayMove(w.data):
		tries = 1 // twice is not the same as once
	}
	reply, _, err := d.ask(j, u.contact(), bua.Write(u.contact().Address, r.Number, w.data...), tries)
	switch {
	case unanswered(err) && j.wrote && !j.moves:
		return nil, fmt.Errorf("the write of %s may or may not have been done: %w", r, err)
	case err != nil:
		return nil, err
	case r.Type == bua.Record, r.Number == bua.RegMode && r.MayMove(w.data):
		u.endJog() // the new mode has taken over, and the lease must not stop it
	}
	if slices.Contains(extraRegisters, r.Number) && r.Fits(reply.Data) {
		u.extras[r.Number] = reply.Data
	}
	if r.Effect == bua.Stores && r.Fits(reply.Data) && !bytes.Equal(reply.Data, w.data) {
		return nil, fmt.Errorf("the controller holds %s in %s, not the %s that was written", r.Format(reply.Data), r, r.Format(w.data))
	}
	return reply.Data, nil
}

func (d *driver) onDrive(u *unit, c command, request *pb.AntennaDriveRequest) {
	modbus, err := driveRequest(request, u.DriveCRC)
	w := write{register: register(bua.RegDrive)}
	if err == nil {
		w.data, err = modbus.Encode()
	}
	if err == nil {
		err = unconfirmed(w, request.Confirmed)
	}
	d.enqueue(&job{command: c, unit: u, moves: len(request.Values) > 0, work: func(j *job) (proto.Message, error) {
		packet, err := d.write(j, w)
		if err != nil {
			return nil, err
		}
		j.wrote = false // the controller has answered, whatever the drive said
		values, err := modbus.DecodeReply(packet)
		result := &pb.AntennaDriveValues{}
		for _, value := range values {
			result.Values = append(result.Values, uint32(value))
		}
		return result, err
	}}, err)
}

func driveRequest(request *pb.AntennaDriveRequest, withCRC bool) (bua.DriveRequest, error) {
	axis, err := bua.ParseAxis(request.Axis)
	modbus := bua.DriveRequest{Axis: axis, Register: uint16(request.Register), Count: int(request.Count), NoCRC: !withCRC}
	for _, value := range request.Values {
		modbus.Values = append(modbus.Values, uint16(value))
	}
	if slices.Max(append([]uint32{request.Register}, request.Values...)) > math.MaxUint16 {
		err = errors.New("a drive's registers and values go up to 65535")
	}
	return modbus, err
}
