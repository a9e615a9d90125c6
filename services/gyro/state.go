package gyro

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro/dus"
)

// publishState sends the sensor's state, with the sample that has just arrived
// or with none. No sample is kept, so none can be repeated as fresh.
func (s *sensor) publishState(at time.Time, sample *dus.Sample) {
	n := s.net
	condition, problem := s.condition()
	state := &pb.GyroState{
		Online:    condition != pb.GyroCondition_GYRO_CONDITION_OFFLINE && !s.inBootloader(),
		Condition: condition, Problem: problem,
		GyroError: s.errors&dus.GyroError != 0, AccelerometerError: s.errors&dus.AccelerometerError != 0, AdcError: s.errors&dus.ADCError != 0,
		Samples: s.samples, LostSamples: s.lost, Reboots: s.reboots, HeadingResets: s.headingResets,
		Node: uint32(s.node), BitrateBitS: uint32(n.bitrate), SerialNumber: s.serial,
		Operation: s.operation.name, ProgressPercent: s.operation.percent(n.now),
		Bus: &pb.GyroBus{
			Trouble: n.troubleText(), ErrorFrames: n.counts.errorFrames, BusOffs: n.counts.busOffs,
			Garbled: n.counts.garbled, Refused: n.counts.refused, Overruns: n.counts.overruns, Restarts: n.counts.restarts,
		},
	}
	if sample != nil && s.fresh() && condition == pb.GyroCondition_GYRO_CONDITION_OPERATIONAL {
		s.fillReadings(state, *sample)
	}
	s.publishedAt = at
	n.publish(string(s.config.Name), state, at)

	// Starting, setting up and stopping are not worth a line in the log.
	passing := n.now.Sub(s.epoch) < time.Second || errors.Is(n.portErr, errStopping) ||
		condition == pb.GyroCondition_GYRO_CONDITION_SETTING_UP && s.setUpErr == nil
	if problem = cmp.Or(problem, state.Bus.Trouble); problem != s.reported && !passing && s.operation.name == "" {
		s.reported = problem
		n.report(string(s.config.Name), problem)
	}
}

func (s *sensor) fillReadings(state *pb.GyroState, sample dus.Sample) {
	if s.config.Invert {
		sample.RateDegS, sample.HeadingDeg = 0-sample.RateDegS, 0-sample.HeadingDeg // 0-x, as -x would show -0
	}
	state.Valid, state.SensorTimeMs = s.errors == 0, &sample.TimeMs
	if s.errors&(dus.GyroError|dus.ADCError) == 0 {
		state.RateDegS, state.HeadingDeg = &sample.RateDegS, &sample.HeadingDeg
	}
	if s.errors&(dus.AccelerometerError|dus.ADCError) == 0 {
		state.AccelXMS2, state.AccelYMS2 = &sample.AccelXMS2, &sample.AccelYMS2
	}
}

// condition says what the sensor is doing and, unless its readings are good, why they are not.
func (s *sensor) condition() (pb.GyroCondition, string) {
	switch {
	case s.net.conn == nil:
		return pb.GyroCondition_GYRO_CONDITION_OFFLINE, s.net.portErr.Error()
	case s.inBootloader():
		return pb.GyroCondition_GYRO_CONDITION_BOOTLOADER, errBootloader.Error()
	case errors.Is(s.setUpErr, errNotGyro) && !s.ready:
		return pb.GyroCondition_GYRO_CONDITION_OFFLINE, s.setUpErr.Error()
	case !s.heard():
		return pb.GyroCondition_GYRO_CONDITION_OFFLINE, s.silence()
	case !s.ready && s.setUpErr != nil:
		return pb.GyroCondition_GYRO_CONDITION_SETTING_UP, s.setUpErr.Error()
	case !s.ready, !s.modeKnown:
		return pb.GyroCondition_GYRO_CONDITION_SETTING_UP, "its units are being read"
	case s.wanted == dus.Stopped:
		return pb.GyroCondition_GYRO_CONDITION_STOPPED, "it was stopped; `manifold gyro start` ends that"
	case s.wanted == dus.PreOperational:
		return pb.GyroCondition_GYRO_CONDITION_PRE_OPERATIONAL, "it was made pre-operational; `manifold gyro start` ends that"
	case s.mode&dus.TestBits != 0:
		return pb.GyroCondition_GYRO_CONDITION_SELF_TEST, "it is in self-test, so its readings are not the machine's"
	case s.errors != 0:
		return pb.GyroCondition_GYRO_CONDITION_OPERATIONAL, "the sensor reports: " + s.errors.String()
	case s.sampleAt.IsZero() && s.net.now.Sub(s.modeAt) <= s.config.StaleAfter:
		return pb.GyroCondition_GYRO_CONDITION_SETTING_UP, "its first sample is awaited"
	case !s.fresh():
		return pb.GyroCondition_GYRO_CONDITION_OPERATIONAL, fmt.Sprintf("no whole sample for %v", s.config.StaleAfter)
	}
	return pb.GyroCondition_GYRO_CONDITION_OPERATIONAL, ""
}

func (s *sensor) silence() string {
	for node, at := range s.net.nodeHeard {
		if node != 0 && s.net.now.Sub(at) <= memory && s.net.sensorAt(uint8(node)) == nil {
			return fmt.Sprintf("node %d is silent, but node %d is heard: check node in the machine file", s.node, node)
		}
	}
	return fmt.Sprintf("node %d is silent on %s: check its power, the wiring and the bit rate", s.node, s.config.address.Name())
}

func (n *network) sensorAt(node uint8) *sensor {
	for _, s := range n.sensors {
		if s.node == node {
			return s
		}
	}
	return nil
}
