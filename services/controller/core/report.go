package core

import (
	"slices"

	"manifold/internal/signals"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller/loop"
)

// Report describes the controller as of the last step.
func (c *Core) Report() *pb.ControllerState {
	s := &c.state
	report := &pb.ControllerState{
		Armed: s.Armed, Mode: s.Mode, Source: s.Source, EmergencyStop: c.estop,
		DisarmReason: s.Disarmed.Text, DisarmCode: s.Disarmed.Code, ManualOutput: s.Manual.Output, Boom: c.reportBoom(),
	}
	for _, reason := range c.Why() {
		report.Reasons = append(report.Reasons, reason.Proto())
	}
	for _, m := range c.modes {
		report.Modes = append(report.Modes, c.reportMode(m))
	}
	for _, a := range c.actuators {
		report.Actuators = append(report.Actuators, &pb.ControllerActuator{
			Name: a.name, WantedPercent: a.wanted, DemandPercent: a.state.Applied, DutyPercent: a.dutyPercent(),
		})
	}
	for _, name := range signals.Of(c.machine).Names() {
		report.Signals = append(report.Signals, c.reportSignal(name))
	}
	part := func(present bool, name, phase string, values []loop.Value) {
		if present {
			report.Parts = append(report.Parts, &pb.ControllerPart{Name: name, Phase: phase, Values: reportValues(values)})
		}
	}
	part(c.pumps != nil, "pumps", "", c.pumped.Values)
	part(c.cooling != nil, "cooling", c.cooled.Algorithm, c.cooled.Values)
	part(c.engine != nil, "engine", c.powered.Phase, c.powered.Values)
	return report
}

func (a *actuator) dutyPercent() float64 {
	if a.onOff {
		return 100 * a.duty()
	}
	return a.duty()
}

func reportValues(values []loop.Value) (reported []*pb.ControllerValue) {
	for _, v := range values {
		reported = append(reported, &pb.ControllerValue{Name: v.Name, Value: v.Value, Unit: v.Unit})
	}
	return reported
}

func (c *Core) reportMode(m *mode) *pb.ControllerMode {
	report := &pb.ControllerMode{
		Name: m.Name, Active: slices.Contains(c.mode.plan.running, m), Phase: m.status.Phase,
		Values: reportValues(m.status.Values), Actuators: m.uses.actuators,
	}
	for _, reason := range slices.Concat(m.status.Reasons, m.waits()) {
		note(&report.ErrorCodes, reason.Code)
	}
	for _, reason := range c.blocked {
		if reason.Function == m.Name {
			note(&report.ErrorCodes, reason.Code)
		}
	}
	for i, axis := range m.Axes {
		report.Axes = append(report.Axes, &pb.ControllerAxis{Name: axis.Name, Inputs: axis.Value, Percent: m.state.Controls[i]})
	}
	return report
}

func (c *Core) reportSignal(name string) *pb.ControllerSignal {
	ref, _ := signals.Resolve(c.machine, name)
	reading := c.signals.Reading(name)
	report := &pb.ControllerSignal{Name: name, Unit: ref.Unit, Status: reading.Status.String()}
	if reading.Status == signals.OK {
		report.Value = new(reading.Value)
	}
	if reading.Status != signals.Missing {
		report.Raw = new(reading.Raw)
	}
	return report
}

func (c *Core) reportBoom() *pb.ControllerBoom {
	boom := c.cfg.Modes.Boom
	if boom == nil {
		return nil
	}
	zone := &pb.ControllerBoomZone{
		MinHeightM: boom.Zone.MinHeightM, MaxHeightM: boom.Zone.MaxHeightM,
		MinRadiusM: boom.Zone.MinRadiusM, MaxRadiusM: boom.Zone.MaxRadiusM, SlowZoneM: boom.Zone.SlowZoneM,
		MinLiftDeg: boom.Lift.Min, MaxLiftDeg: boom.Lift.Max, MinReachM: boom.Reach.Min, MaxReachM: boom.Reach.Max,
	}
	if boom.Slew != nil {
		zone.MinSlewDeg, zone.MaxSlewDeg = boom.Slew.Min, boom.Slew.Max
	}
	for _, s := range boom.Zone.Sectors {
		zone.Sectors = append(zone.Sectors, &pb.ControllerBoomSector{
			FromDeg: s.FromDeg, ToDeg: s.ToDeg, MaxHeightM: s.MaxHeightM, MaxRadiusM: s.MaxRadiusM,
		})
	}
	report := &pb.ControllerBoom{Zone: zone, PivotHeightM: boom.PivotHeightM, PivotOffsetM: boom.PivotOffsetM, LengthM: boom.LengthM}
	if p, ok := boom.Measure(c.read); ok {
		report.Pose = &pb.ControllerBoomPose{LiftDeg: p.LiftDeg, ReachM: p.ReachM, SlewDeg: p.SlewDeg, RadiusM: p.RadiusM, HeightM: p.HeightM}
	}
	return report
}
