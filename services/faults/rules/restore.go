package rules

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"manifold/internal/mono"
	"manifold/internal/signals"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/vector"
)

// Restore takes over the records of the last run. A fault that was raised stays
// so until a reading clears it: a restart with the sensor unplugged clears nothing.
// It returns an event for each fault that does not carry over.
func (c *Core) Restore(records []*pb.Fault, wallMS int64) []*pb.FaultEvent {
	var events []*pb.FaultEvent
	for _, f := range records {
		c.Cascade = max(c.Cascade, f.Cascade)
		note := "its rule is no longer in the machine file"
		if i := slices.IndexFunc(c.checks, func(ch *check) bool { return ch.key() == f.Name+" "+f.Source }); i >= 0 {
			if c.checks[i].restore(f); c.checks[i].Phase != idle {
				continue
			}
			note = "it is judged afresh after a start"
		}
		if f.Active {
			ended := proto.CloneOf(f)
			ended.Active, ended.Latched, ended.Readings = false, false, nil
			events = append(events, &pb.FaultEvent{Kind: eventCleared, TimeUnixMs: wallMS, Fault: ended, Note: note})
		}
	}
	for _, event := range events {
		event.Vector = c.Verdict().Vector
	}
	return events
}

func (c *check) restore(f *pb.Fault) {
	c.memory = memory{
		Unheard: true, Blind: true, Acknowledged: f.Acknowledged, First: f.First, Value: f.Value, Limit: f.Limit, Unit: f.Unit,
		Count: f.Count, Glitches: f.Glitches, Cascade: f.Cascade,
		FirstMS: f.FirstUnixMs, LastMS: f.LastUnixMs, BeganMS: f.BeganUnixMs, GlitchMS: f.LastGlitchUnixMs,
	}
	c.readings = f.Readings
	switch {
	case f.Latched:
		c.Phase = latched
	case f.Active && !f.ForAbsence && (c.latch || !c.passing):
		c.Phase, c.Cause = raised, present
	}
}

// checkpoint is a core's whole memory. Checks and signals go by name, so that it also fits a changed file.
type checkpoint struct {
	Version int
	progress
	// Quiet lists the checks that have nothing to remember.
	Quiet   []string
	Checks  map[string]*memory
	Signals []string
	Bank    bankMemory
}

// bankMemory has the shape of the signal bank's state.
type bankMemory struct {
	Updated  mono.Time
	Readings []signals.Reading
}

const checkpointVersion = 1

// Checkpoint returns the core's memory.
func (c *Core) Checkpoint() ([]byte, error) {
	saved := checkpoint{Version: checkpointVersion, progress: c.progress, Checks: map[string]*memory{}, Signals: signals.Of(c.inputs.machine).Names()}
	for _, ch := range c.checks {
		if ch.memory == (memory{}) {
			saved.Quiet = append(saved.Quiet, ch.key())
		} else {
			saved.Checks[ch.key()] = &ch.memory
		}
	}
	if err := convert(c.bank.State(), &saved.Bank); err != nil {
		return nil, err
	}
	return json.Marshal(saved)
}

// Resume loads a checkpoint into a new core, as far as its rules and signals are this core's too.
func (c *Core) Resume(data []byte) error {
	var saved checkpoint
	if err := json.Unmarshal(data, &saved); err != nil {
		return fmt.Errorf("the fault rules' checkpoint is damaged: %w", err)
	}
	if saved.Version != checkpointVersion {
		return fmt.Errorf("the fault rules' checkpoint has version %d and this manifold reads %d; use the manifold that recorded it", saved.Version, checkpointVersion)
	}
	c.progress = saved.progress
	for _, ch := range c.checks {
		if m := saved.Checks[ch.key()]; m != nil {
			ch.memory = *m
		} else if slices.Contains(saved.Quiet, ch.key()) {
			ch.memory = memory{}
		}
	}
	bank := bankMemory{Updated: saved.Bank.Updated}
	for _, name := range signals.Of(c.inputs.machine).Names() {
		var reading signals.Reading
		if i := slices.Index(saved.Signals, name); i >= 0 && i < len(saved.Bank.Readings) {
			reading = saved.Bank.Readings[i]
		}
		bank.Readings = append(bank.Readings, reading)
	}
	return convert(bank, c.bank.State())
}

func convert(from, to any) error {
	data, err := json.Marshal(from)
	if err != nil {
		return err
	}
	return json.Unmarshal(data, to)
}

// Results returns the decisions that a replay compares: the verdict, and each active fault.
func (c *Core) Results() map[string]string {
	v := c.Verdict()
	results := map[string]string{"vector": vector.Format(v.Vector), "stop": strconv.FormatBool(v.Stop), "stop_engine": strconv.FormatBool(v.StopEngine)}
	if v.SpeedLimitPercent > 0 {
		results["speed_limit_percent"] = fmt.Sprint(v.SpeedLimitPercent)
	}
	if len(v.Blocks) > 0 {
		results["blocks"] = strings.Join(v.Blocks, " ")
	}
	for _, ch := range c.checks {
		if ch.Phase != idle {
			results[ch.key()] = map[phase]string{raised: "active", latched: "latched"}[ch.Phase]
		}
	}
	return results
}
