package rules

import (
	"cmp"
	"math"
	"slices"

	"manifold/internal/signals"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/vector"
)

// A fault keeps at most this many readings.
const maxReadings = 128

// blind replaces a fault's own texts, which would claim a danger that nobody has measured.
var blind = vector.Text{
	Meaning: "Its reading is missing, so the danger cannot be ruled out.", Cure: "Check the sensor, its cable and its block.",
	MeaningRU: "Показания нет, поэтому опасность исключить нельзя.", CureRU: "Проверьте датчик, его кабель и блок.",
}

type reading = *pb.FaultReading

// snapshot returns the readings that help to explain a fault: every signal,
// everything that its own device says, and what the other rules measure.
func (c *Core) snapshot(of *check) []reading {
	names := signals.Of(c.inputs.machine).Names()
	for i, name := range c.inputs.names {
		if of.input.device != "" && c.inputs.all[i].device == of.input.device {
			names = append(names, name)
		}
	}
	for _, ch := range c.checks {
		if ch.test == pastLimits && !slices.Contains(names, ch.source) {
			names = append(names, ch.source)
		}
	}
	readings := make([]reading, min(len(names), maxReadings))
	for i := range readings {
		in := c.inputs.operand(names[i])
		readings[i] = &pb.FaultReading{Name: names[i], Unit: in.unit}
		if r := c.read(in); r.Status == signals.OK {
			readings[i].Value = number(r.Value)
		}
	}
	return readings
}

func (c *check) fault(withReadings bool) *pb.Fault {
	f := &pb.Fault{
		Bit: uint32(c.bit), Name: c.bit.String(), Source: c.source, Reaction: c.reaction, Blocks: c.blocks, Severity: c.severity, Area: c.area,
		Meaning: c.text.Meaning, Cure: c.text.Cure, MeaningRu: c.text.MeaningRU, CureRu: c.text.CureRU,
		Active: c.Phase != idle, Latched: c.Phase == latched, Latches: c.latch && !c.ForAbsence,
		Acknowledged: c.Acknowledged, ReadingMissing: c.Blind, ForAbsence: c.ForAbsence,
		Value: c.Value, Limit: c.Limit, Unit: c.Unit, TimeLeftS: c.TimeLeftS,
		FirstUnixMs: c.FirstMS, LastUnixMs: c.LastMS, BeganUnixMs: c.BeganMS, Count: c.Count,
		Glitches: c.Glitches, LastGlitchUnixMs: c.GlitchMS, Cascade: c.Cascade, First: c.First,
	}
	if c.ForAbsence && c.test != notHeard {
		f.Meaning, f.Cure, f.MeaningRu, f.CureRu = blind.Meaning, blind.Cure, blind.MeaningRU, blind.CureRU
	}
	if c.reaction == slow {
		f.SpeedLimitPercent = &c.speed
	}
	if withReadings {
		f.Readings = c.readings
	}
	return f
}

// State returns what the service publishes.
func (c *Core) State() *pb.FaultsState {
	v := c.Verdict()
	state := &pb.FaultsState{Vector: v.Vector, Stop: v.Stop, StopEngine: v.StopEngine, HealthPercent: *c.health("")}
	if v.SpeedLimitPercent > 0 {
		state.SpeedLimitPercent = &v.SpeedLimitPercent
	}
	for _, ch := range c.checks {
		if state.Monitored |= ch.bit.Mask(); ch.unknown() {
			state.Unknown |= ch.bit.Mask()
		}
		if ch.Phase != idle {
			state.Active = append(state.Active, ch.fault(false))
		}
	}
	slices.SortStableFunc(state.Active, byBeginning)
	return state
}

func (c *check) unknown() bool { return c.Blind || (c.Unheard && c.Phase == idle) }

func byBeginning(a, b *pb.Fault) int {
	if a.Cascade == b.Cascade && a.First != b.First {
		return map[bool]int{true: -1, false: 1}[a.First]
	}
	return cmp.Or(cmp.Compare(a.Cascade, b.Cascade), cmp.Compare(a.BeganUnixMs, b.BeganUnixMs))
}

// Records returns every fault that has ever been raised or has glitched.
func (c *Core) Records() []*pb.Fault {
	var records []*pb.Fault
	for _, ch := range c.checks {
		if ch.Count > 0 || ch.Glitches > 0 {
			records = append(records, ch.fault(true))
		}
	}
	return records
}

// Report returns all 64 bits, the areas and the records.
func (c *Core) Report() *pb.FaultReport {
	report := &pb.FaultReport{State: c.State(), Faults: c.Records()}
	for b, p := range c.policies {
		report.Bits = append(report.Bits, &pb.FaultBit{
			Bit: uint32(b), Name: vector.Bit(b).String(), Status: pb.FaultBitStatus_FAULT_BIT_STATUS_NOT_MONITORED,
			Severity: p.severity, Area: p.area, Reaction: p.reaction, Latches: p.latch,
			Meaning: p.text.Meaning, Cure: p.text.Cure, MeaningRu: p.text.MeaningRU, CureRu: p.text.CureRU,
		})
	}
	for _, ch := range c.checks {
		bit := report.Bits[ch.bit]
		bit.Sources = append(bit.Sources, ch.source)
		if status := ch.status(); slices.Index(worsening, status) > slices.Index(worsening, bit.Status) {
			bit.Status = status
		}
	}
	for _, a := range areas {
		report.Areas = append(report.Areas, &pb.FaultArea{Name: a.name, NameRu: a.nameRU, HealthPercent: c.health(a.name)})
	}
	return report
}

// A bit shows the worst status of its sources.
var worsening = []pb.FaultBitStatus{
	pb.FaultBitStatus_FAULT_BIT_STATUS_OK, pb.FaultBitStatus_FAULT_BIT_STATUS_UNKNOWN,
	pb.FaultBitStatus_FAULT_BIT_STATUS_LATCHED, pb.FaultBitStatus_FAULT_BIT_STATUS_ACTIVE,
}

func (c *check) status() pb.FaultBitStatus {
	switch {
	case c.Phase == raised:
		return pb.FaultBitStatus_FAULT_BIT_STATUS_ACTIVE
	case c.Phase == latched:
		return pb.FaultBitStatus_FAULT_BIT_STATUS_LATCHED
	case c.unknown():
		return pb.FaultBitStatus_FAULT_BIT_STATUS_UNKNOWN
	}
	return pb.FaultBitStatus_FAULT_BIT_STATUS_OK
}

func percent(share float64) *float64 { return new(math.Round(share * 100)) }
