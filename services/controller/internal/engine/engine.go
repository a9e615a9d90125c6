// Package engine starts and stops a diesel (PUD DVS) or an electric motor
// (PUD AD). Each try needs a command of its own: one that cannot be obeyed now
// is refused, never kept. It is pure: no clock, port or bus.
package engine

import (
	"time"

	"manifold/internal/wiring"
	"manifold/services/controller/loop"
)

// Input is what one step sees.
type Input struct {
	// Start and Stop are the operator's commands, true for one step.
	Start, Stop bool
	// EStop is the emergency stop, and FaultStop a fault that stops the engine.
	EStop, FaultStop bool
	// Lost means that the block is offline, has restarted or has dropped the lease.
	Lost bool
	Read loop.Read
}

// Result is what one step decides. The next step reuses its slices.
type Result struct {
	Outputs []loop.Output
	// Hold asks for the block's lease. Without one it gets its safe bits.
	Hold    bool
	Running bool
	Phase   string
	// Refusal says why this step's Start was refused.
	Refusal []loop.Reason
	// Reasons says why the engine is not running.
	Reasons []loop.Reason
	Values  []loop.Value
}

// The phases, as Result.Phase names them.
const (
	stopped   = "stopped"
	releasing = "releasing"
	cranking  = "cranking"
	running   = "running"
	stopping  = "stopping"
	emergency = "emergency_stop"
)

// Why the engine last stopped, as the code of a reason.
const (
	notStarted = "engine_stopped"
	noStart    = "engine_did_not_start"
	stalled    = "engine_stalled"
	blockLost  = "engine_block_lost"
	byFault    = "engine_stopped_by_fault"
	byEStop    = "engine_emergency_stop"
)

var explanations = map[string]loop.Reason{
	notStarted: {Text: "the engine is not running", Cure: "start it: manifold engine start"},
	noStart:    {Text: "the engine did not start within the cranking limit", Cure: "check fuel, battery or mains, then start it again"},
	stalled:    {Text: "the engine stopped by itself", Cure: "look at manifold faults and ease the load, then start it again"},
	blockLost:  {Text: "the engine's block was lost", Cure: "check the block and its line, then start the engine again"},
	byFault:    {Text: "a fault stops the engine", Cure: "clear it (manifold faults), then start the engine"},
	byEStop:    {Text: "the emergency stop stops the engine", Cure: "reset it (manifold reset), then start the engine"},
}

// Engine is the starting and stopping sequence.
type Engine struct {
	cfg    Config
	state  state
	result Result
}

type state struct {
	Phase   string
	InPhase time.Duration
	Cause   string
	// Rest is what is left of the pause, and Failed the tries in a row that did not start it.
	Rest   time.Duration
	Failed int
}

// New takes a checked Config.
func New(cfg Config) *Engine {
	release, start, emergencyStop := cfg.outputs()
	return &Engine{cfg: cfg, state: state{Phase: stopped, Cause: notStarted},
		result: Result{Outputs: []loop.Output{{Name: release}, {Name: start}, {Name: emergencyStop}}}}
}

// State points to all that changes from step to step.
func (e *Engine) State() any { return &e.state }

// Step moves the sequence on. Any stop beats a start in the same step.
func (e *Engine) Step(dt time.Duration, in Input) Result {
	s, r := &e.state, &e.result
	s.InPhase += dt
	s.Rest = max(0, s.Rest-dt)
	reading, known := in.Read(e.cfg.Running)
	lost := in.Lost || !known
	turning := known && reading > e.cfg.RunningAbove

	e.obeyStops(in, lost, turning)
	e.advance(turning)
	r.Refusal = r.Refusal[:0]
	if in.Start {
		e.start(in, lost, turning)
	}
	e.report(lost, turning)
	return *r
}

func (e *Engine) wanted() bool {
	return e.state.Phase == releasing || e.state.Phase == cranking || e.state.Phase == running
}

func (e *Engine) obeyStops(in Input, lost, turning bool) {
	// An engine that was started at its own panel is stopped like any other.
	live := e.wanted() || (e.state.Phase == stopped && turning)
	switch {
	case in.EStop:
		e.end(emergency, byEStop)
	case lost && e.wanted():
		e.end(stopped, blockLost)
	case lost:
		e.enter(stopped)
	case in.FaultStop && live:
		e.end(stopping, byFault)
	case in.Stop && live:
		e.end(stopping, notStarted)
	case e.state.Phase == emergency && !turning:
		e.enter(stopped)
	}
}

func (e *Engine) advance(turning bool) {
	switch s := &e.state; {
	case s.Phase == releasing && s.InPhase >= e.cfg.ReleaseTime:
		e.enter(cranking)
	case (s.Phase == releasing || s.Phase == cranking) && turning:
		s.Failed = 0
		e.enter(running)
	case s.Phase == cranking && s.InPhase >= e.cfg.CrankLimit:
		e.end(stopped, noStart)
	case s.Phase == running && !turning:
		e.end(stopping, stalled)
	case s.Phase == stopping && !turning && s.InPhase >= runDown:
		e.enter(stopped)
	case s.Phase == stopping && turning && s.InPhase >= e.cfg.StopLimit:
		e.enter(emergency)
	}
}

// runDown keeps the starter off a shaft that is under running speed but still turns.
const runDown = 2 * time.Second

func (e *Engine) enter(phase string) {
	if e.state.Phase != phase {
		e.state.Phase, e.state.InPhase = phase, 0
	}
}

// end leaves a start or a run. However a try ends, the starter gets its rest.
func (e *Engine) end(phase, cause string) {
	s := &e.state
	if s.Phase == cranking {
		s.Rest = e.cfg.Pause
		if s.Failed++; s.Failed >= e.cfg.Tries {
			s.Rest, s.Failed = e.cfg.LongPause, 0
		}
	}
	s.Cause = cause
	e.enter(phase)
}

func (e *Engine) start(in Input, lost, turning bool) {
	if e.wanted() {
		return
	}
	refuse := func(when bool, reason loop.Reason) {
		if when {
			reason.Function = "engine"
			e.result.Refusal = append(e.result.Refusal, reason)
		}
	}
	refuse(in.EStop, explain(byEStop))
	refuse(in.FaultStop, explain(byFault))
	refuse(lost, loop.Reason{Code: blockLost, Text: "the engine's block does not answer", Input: e.cfg.Running, Cure: "check the block and its line"})
	refuse(in.Stop, loop.Reason{Code: "engine_stop_held", Text: "a stop came with the start", Cure: "let go of the stop button"})
	refuse(!in.EStop && (turning || e.state.Phase != stopped),
		loop.Reason{Code: "engine_turning", Text: "the engine is still turning", Cure: "wait until it stands"})
	refuse(e.state.Rest > 0, loop.Reason{Code: "engine_resting", Text: "the starter is resting after the last try",
		Value: new(e.state.Rest.Round(100 * time.Millisecond).Seconds()), Unit: "s", Cure: "wait that long, then start again"})
	for _, need := range e.cfg.StartNeeds {
		value, ok := in.Read(need.Input)
		refuse(!ok, loop.Reason{Code: "input_missing", Text: "a reading that a start needs is missing", Input: need.Input, Cure: "check the sensor, its wire and its block"})
		unmet := loop.Reason{Code: "engine_start_need", Input: need.Input, Value: &value, Cure: need.Cure}
		unmet.Text, unmet.Limit = "a reading is too low for a start", need.Above
		refuse(ok && need.Above != nil && value <= *need.Above, unmet)
		unmet.Text, unmet.Limit = "a reading is too high for a start", need.Below
		refuse(ok && need.Below != nil && value >= *need.Below, unmet)
	}
	if len(e.result.Refusal) == 0 {
		e.enter(releasing)
	}
}

func explain(cause string) loop.Reason {
	reason := explanations[cause]
	reason.Function, reason.Code = "engine", cause
	return reason
}

func (e *Engine) report(lost, turning bool) {
	s, r := &e.state, &e.result
	r.Outputs[0].Value = wiring.Level(e.wanted())
	r.Outputs[1].Value = wiring.Level(s.Phase == cranking || (s.Phase == running && e.cfg.HoldStart))
	r.Outputs[2].Value = wiring.Level(s.Phase == emergency)
	r.Phase, r.Hold = s.Phase, s.Phase != stopped
	r.Running = s.Phase == running || (s.Phase == stopped && turning && !lost)

	r.Reasons = r.Reasons[:0]
	if s.Phase == releasing || s.Phase == cranking {
		r.Reasons = append(r.Reasons, loop.Reason{Function: "engine", Code: "engine_starting", Text: "the engine is starting", Cure: "wait a moment"})
	} else if !r.Running {
		r.Reasons = append(r.Reasons, explain(s.Cause))
	}
	r.Values = append(r.Values[:0],
		loop.Value{Name: "rest", Value: s.Rest.Seconds(), Unit: "s"},
		loop.Value{Name: "failed_tries", Value: float64(s.Failed)})
}
