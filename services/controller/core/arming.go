package core

import (
	"cmp"
	"slices"

	"manifold/internal/mono"
	"manifold/internal/signals"
	"manifold/internal/suggest"
	"manifold/services/controller/loop"
)

// supervise disarms on anything that has gone wrong since the last step.
func (c *Core) supervise() {
	s := &c.state
	c.senseSources(c.mode)
	if s.Armed {
		if losses := c.losses(); len(losses) > 0 {
			c.disarm(losses[0])
		}
	}
	if c.estop || c.stalled {
		s.StoppedAt, s.EngineStoppedAt = c.now, c.now
	}
	s.Session, s.FaultsSession = c.in.Session, c.in.Faults.Session
	c.superviseHold()
}

// losses lists what ends an arming, the most telling first.
func (c *Core) losses() []loop.Reason {
	s := &c.state
	var found []loop.Reason
	lose := func(code, text string) { found = append(found, loop.Reason{Code: code, Text: text}) }
	if c.stalled {
		lose("stalled", "the controller was held up for longer than its leases last")
	}
	found = append(found, c.hazards(c.mode)...)
	if c.in.Session != s.Session {
		lose("restart", "the controller lost the bus")
	}
	if c.in.Faults.Session != s.FaultsSession {
		lose("restart", "the fault service restarted or lost the bus")
	}
	driver := c.sourceNamed(s.Source)
	if !driver.alive {
		found = append(found, c.sourceProblems(c.mode, driver)...)
	}
	for _, d := range c.mode.plan.devices {
		if d.restarted {
			lose("restart", "the service of "+d.name+" restarted or lost the bus")
		}
	}
	if driver.restarted {
		lose("restart", "the service of "+driver.name+" restarted or lost the bus")
	}
	for _, b := range c.mode.plan.blocks {
		if b.fenced() {
			lose("lease_lapsed", "block "+b.name+" dropped its lease: "+cmp.Or(b.FenceReason, "it lapsed"))
		}
	}
	return found
}

// hazards lists what forbids being armed in a mode, whoever drives.
func (c *Core) hazards(m *mode) (found []loop.Reason) {
	if c.estop {
		found = append(found, estopped...)
	}
	if button := c.firstPressed(c.cfg.Buttons.Disarm); button != "" {
		found = append(found, refusal("disarmed", "the disarm button "+button+" is pressed", "let go of it")...)
	}
	for _, b := range m.plan.blocks {
		if !b.Online {
			found = append(found, b.offline()...)
		}
	}
	for _, input := range m.plan.sensors {
		if _, ok := c.read(input); !ok {
			found = append(found, c.unreadable(input))
		}
	}
	faults := &c.in.Faults
	if !faults.Alive {
		return append(found, refusal("faults_silent", "the fault service is silent", "start it, or see manifold status")...)
	}
	if faults.Stop {
		stopping := slices.DeleteFunc(slices.Clone(faults.Reasons), func(r loop.Reason) bool { return r.Code != FaultStops })
		if len(stopping) == 0 {
			stopping = refusal(FaultStops, "a fault stops the machine", "see manifold faults")
		}
		found = append(found, stopping...)
	}
	return found
}

var estopped = refusal("emergency_stop", "the emergency stop is engaged", "make sure that it is safe, then: manifold reset")

// unreadable says why an input has no value.
func (c *Core) unreadable(input string) loop.Reason {
	ref, _ := signals.Resolve(c.machine, input)
	reason := loop.Reason{Function: wholeMachine, Code: "input_missing", Input: input}
	switch reading := c.signals.Reading(input); {
	case reading.Status == signals.Broken:
		reason.Text, reason.Value, reason.Unit = "the loop of "+input+" is broken", new(reading.Raw), "mA"
		reason.Cure = "check the sensor and its wire on " + ref.Wire
	case reading.Status == signals.Short:
		reason.Text, reason.Value, reason.Unit = "the loop of "+input+" is shorted", new(reading.Raw), "mA"
		reason.Cure = "check the sensor and its wire on " + ref.Wire
	case c.in.Device(ref.Device.Name).Online:
		reason.Text = ref.Device.Name + " reports " + input + " as not valid"
		reason.Cure = "see what it says: manifold get " + c.stateSubject(ref)
	default:
		reason.Text, reason.Input = ref.Device.Name+" is silent", ""
		reason.Cure = "check its power, cable and service: manifold status"
	}
	return reason
}

func (c *Core) stateSubject(ref signals.Ref) string {
	return string(c.machine.Name) + ".state." + ref.Device.Service + "." + ref.Device.Name
}

// armingProblems lists every reason not to arm in a mode. Its sources must have been sensed.
func (c *Core) armingProblems(m *mode) []loop.Reason {
	found := append(c.hazards(m), c.offNeutral(m)...)
	if !slices.ContainsFunc(c.sources, func(s *source) bool { return s.alive }) {
		for _, s := range c.sources {
			found = append(found, c.sourceProblems(m, s)...)
		}
	}
	if held := c.state.Manual.Output; held != "" {
		found = append(found, refusal("manual", held+" is being driven by hand", "let go of it")...)
	}
	return distinct(found)
}

func distinct(reasons []loop.Reason) (kept []loop.Reason) {
	for _, r := range reasons {
		if !slices.ContainsFunc(kept, func(k loop.Reason) bool { return k.Function == r.Function && k.Text == r.Text }) {
			kept = append(kept, r)
		}
	}
	return kept
}

// arm also serves an armed machine, to admit a source that has come since.
func (c *Core) arm(sent mono.Time) []loop.Reason {
	s := &c.state
	if problems := c.armingProblems(c.mode); len(problems) > 0 {
		return problems
	}
	if sent != 0 && sent < s.StoppedAt {
		return overtaken
	}
	s.Armed, s.Disarmed = true, loop.Reason{}
	c.admitSources()
	return nil
}

var overtaken = refusal("overtaken", "a stop came after this command was sent", "give it again")

// disarm stops everything at once: a safety stop knows no ramp.
func (c *Core) disarm(why loop.Reason) {
	s := &c.state
	if s.Armed {
		s.Disarmed = why
	}
	s.Armed, s.Source, s.StoppedAt = false, "", c.now
	c.releaseHold()
	c.halt()
	for _, b := range c.blocks {
		if b.lease.Purpose == forDriving {
			b.lease = lease{}
		}
	}
}

// selectMode changes the mode at neutral. The machine stays armed only if it
// could be armed in the new mode.
func (c *Core) selectMode(name string) []loop.Reason {
	next := c.modeNamed(name)
	if next == nil {
		return refusal("no_such_mode", "the machine has no such mode", suggest.Cure(name, c.cfg.modeNames()))
	}
	if next == c.mode {
		return nil
	}
	if held := distinct(append(c.offNeutral(c.mode), c.offNeutral(next)...)); len(held) > 0 {
		return held
	}
	c.mode, c.state.Mode = next, name
	c.halt()
	for _, m := range c.modes {
		m.reset()
	}
	c.senseSources(next)
	if c.state.Armed {
		if problems := c.armingProblems(next); len(problems) > 0 {
			c.disarm(problems[0])
		} else {
			c.admitSources()
		}
	}
	return nil
}
