package gyro

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro/dus"
)

// move is a change of address: of one sensor's node, of its bus's bit rate, or of both.
type move struct {
	leader                 *sensor
	movers                 []*sensor // the leader, and with a new bit rate the rest of the bus
	fromNode, toNode       uint8
	fromBitrate, toBitrate int
}

func (s *sensor) planAddress(a *pb.GyroAddress) (plan, error) {
	bitrate := int(a.GetBitrateBitS())
	switch {
	case a.GetNode() == 0 && bitrate == 0:
		return plan{}, errors.New("the command names neither a node nor a bit rate")
	case a.GetNode() > dus.MaxNode:
		return plan{}, fmt.Errorf("a node is 1 to %d, not %d", dus.MaxNode, a.GetNode())
	case bitrate != 0 && !slices.Contains(dus.Bitrates(), bitrate):
		return plan{}, fmt.Errorf("the sensor cannot run at %d bit/s; use one of %v", bitrate, dus.Bitrates())
	}
	return plan{name: "change of address", grave: true, run: func(t *task) (*pb.GyroResult, error) {
		return s.relocate(t, uint8(a.GetNode()), bitrate, nil)
	}}, nil
}

func (s *sensor) planFactoryReset(keepAddress bool) plan {
	return plan{name: "factory reset", grave: true, run: func(t *task) (*pb.GyroResult, error) {
		node, bitrate := uint8(dus.DefaultNode), dus.DefaultBitrate
		if keepAddress {
			node, bitrate = 0, 0
		} else if n := s.net; len(n.sensors) > 1 && (n.sensorAt(node) != nil && s.node != node || cmp.Or(n.bitrate, bitrate) != bitrate) {
			return nil, errors.New("node 10 at 125 kbit/s does not fit beside the other sensors on this bus; use --keep-address")
		}
		result, err := s.relocate(t, node, bitrate, func() error {
			if err := s.awaitFlash(t); err != nil {
				return err
			}
			s.doubtMode() // the units change at once
			if err := s.write(t, dus.FactoryReset, 1); err != nil {
				return err
			}
			return s.readMode(t)
		})
		if err == nil {
			result.Summary = "the factory settings are restored; " + result.Summary
		}
		return result, err
	}}
}

// relocate checks a move, calls first, then writes, saves, resets, and finds the
// sensors again. A node or bit rate of 0 stays as it is.
func (s *sensor) relocate(t *task, node uint8, bitrate int, first func() error) (*pb.GyroResult, error) {
	m := &move{leader: s, movers: []*sensor{s}, fromNode: s.node, toNode: cmp.Or(node, s.node), fromBitrate: s.net.bitrate}
	if m.fromBitrate == 0 { // the interface's own, which is the one that the sensor is heard at
		code, err := s.read(t, dus.BitrateCode)
		if err != nil || int(code) >= len(dus.Bitrates()) {
			return nil, errors.Join(errors.New("the sensor's bit rate is unknown; check short_values"), err)
		}
		m.fromBitrate = dus.Bitrates()[code]
	}
	m.toBitrate = cmp.Or(bitrate, m.fromBitrate)
	if first == nil && m.toNode == m.fromNode && m.toBitrate == m.fromBitrate {
		return summary("the sensor is at node %d and %d bit/s already", m.toNode, m.toBitrate), nil
	}
	defer func() {
		for _, mover := range m.movers {
			mover.held = false
		}
	}()
	err := m.checkNode(t)
	if err == nil {
		err = m.gatherBus(t)
	}
	if err == nil && first != nil {
		err = first()
	}
	if err == nil {
		err = m.store(t)
	}
	if err != nil {
		return nil, err
	}
	return m.restart(t)
}

func (m *move) nodeOf(s *sensor) uint8 {
	if s == m.leader {
		return m.toNode
	}
	return s.node
}

// checkNode asks the new node for its type, since a device there need not be talking.
func (m *move) checkNode(t *task) error {
	if m.toNode == m.fromNode {
		return nil
	}
	s, n := m.leader, m.leader.net
	if other := n.sensorAt(m.toNode); other != nil {
		return fmt.Errorf("node %d belongs to %s; choose another", m.toNode, other.config.Name)
	}
	taken := func() bool { return n.now.Sub(n.nodeHeard[m.toNode]) <= memory }
	err := s.send(t, dus.Message{Kind: dus.KindRequest, Node: m.toNode, SDO: dus.SDO{Op: dus.OpRead, Address: dus.DeviceType.Address}})
	if err == nil {
		err = t.await(s.config.SDOTimeout, taken)
	}
	if err == nil && taken() {
		err = fmt.Errorf("another device answers at node %d; choose another", m.toNode)
	}
	return err
}

// gatherBus takes the other sensors along to a new bit rate: one left behind would jam the bus.
func (m *move) gatherBus(t *task) error {
	if m.toBitrate == m.fromBitrate {
		return nil
	}
	n := m.leader.net
	if n.now.Sub(n.strangerAt) <= memory {
		return errors.New("other devices use this bus, and two bit rates would jam it; connect the gyros alone to change theirs")
	}
	for _, s := range n.sensors {
		if s == m.leader {
			continue
		}
		if !s.ready || s.wanted == dus.Stopped || s.operation.name != "" {
			return fmt.Errorf("%s must change its bit rate too, and is offline, stopped or busy", s.config.Name)
		}
		s.held, m.movers = true, append(m.movers, s)
		if err := t.await(bootLimit, func() bool { return s.task == nil }); err != nil || s.task != nil {
			return cmp.Or(err, fmt.Errorf("%s must change its bit rate too, and does not answer", s.config.Name))
		}
	}
	// Better to learn now than after the sensors have left that we cannot follow.
	if err := n.restart(0); err != nil {
		return err
	}
	return t.sleep(resetFlight)
}

// store puts the new address in each sensor's flash.
func (m *move) store(t *task) error {
	for i, s := range m.movers {
		err := s.storeAddress(t, m.nodeOf(s), m.toBitrate)
		if err == nil {
			continue
		}
		if errors.Is(err, errTooLate) {
			return err
		}
		return errors.Join(err, m.undo(t, m.movers[:i+1]))
	}
	return nil
}

// undo puts the old address back in flash, so that the next power cycle brings no surprise.
func (m *move) undo(t *task, changed []*sensor) (err error) {
	for _, s := range changed {
		if s.storeAddress(t, s.node, m.fromBitrate) != nil {
			err = errors.Join(err, fmt.Errorf("after its next restart, %s may be at node %d and %d bit/s", s.config.Name, m.nodeOf(s), m.toBitrate))
		}
	}
	return err
}

func (s *sensor) storeAddress(t *task, node uint8, bitrate int) error {
	if err := s.writeChecked(t, dus.NodeID, uint32(node)); err != nil {
		return err
	}
	if err := s.writeChecked(t, dus.BitrateCode, uint32(slices.Index(dus.Bitrates(), bitrate))); err != nil {
		return err
	}
	return s.save(t)
}

// restart resets the movers and looks for them at the new address, then at the old.
func (m *move) restart(t *task) (*pb.GyroResult, error) {
	s := m.leader
	result := summary("the sensor is at node %d and %d bit/s", m.toNode, m.toBitrate)
	if m.toNode != s.config.Node || s.net.isSLCAN && m.toBitrate != s.config.Bitrate {
		result.Summary += "; the service follows it, but write that into the machine file"
	}
	if !s.net.isSLCAN && m.toBitrate != m.fromBitrate {
		result.Summary += "; give the interface that bit rate at boot"
	}
	// The sensors' flash has changed, so a service that is killed now must know.
	if err := m.record(m.toNode, m.toBitrate); err != nil {
		result.Summary += fmt.Sprintf("; the service will forget it at its next start: %v", err)
	}
	if err := resetAll(t, m.movers...); err != nil {
		return nil, err
	}
	err := m.follow(t, m.toNode, m.toBitrate)
	switch {
	case err == nil:
		return result, nil
	case m.follow(t, m.fromNode, m.fromBitrate) == nil:
		return nil, errors.Join(fmt.Errorf("the sensor stayed at node %d and %d bit/s", m.fromNode, m.fromBitrate),
			m.undo(t, m.movers), m.record(m.fromNode, m.fromBitrate))
	}
	_ = m.tune(m.toNode, m.toBitrate) // where its flash will bring it; err already says that it is lost
	return nil, fmt.Errorf("the sensor answers at neither address; switch it off and on: %w", err)
}

func (m *move) tune(node uint8, bitrate int) error {
	m.leader.node, m.leader.emergencyID = node, 0
	if m.toBitrate == m.fromBitrate {
		return nil
	}
	return m.leader.net.restart(bitrate)
}

func (m *move) follow(t *task, node uint8, bitrate int) error {
	err := m.tune(node, bitrate)
	for _, s := range m.movers {
		if err == nil {
			err = s.find(t)
		}
	}
	return err
}

func (m *move) record(node uint8, bitrate int) (err error) {
	for _, s := range m.movers {
		at := whereabouts{Node: s.node, Bitrate: bitrate}
		if s == m.leader {
			at.Node = node
		}
		err = errors.Join(err, s.net.book.keep(s.config, at))
	}
	return err
}
