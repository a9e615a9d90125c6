package plant

import (
	"math"
	"time"
)

// PumpConfig is a variable pump with an unloading valve and a relief valve.
type PumpConfig struct {
	Output          string        `yaml:"output" required:"true" doc:"The output that strokes the pump."`
	FlowLPM         float64       `yaml:"flow_lpm" required:"true" min:"1" doc:"Flow at full stroke and rated speed."`
	DeadBandPercent float64       `yaml:"dead_band_percent" min:"0" max:"90" doc:"Duty below which the pump gives nothing."`
	Curve           float64       `yaml:"curve" default:"1" min:"0.2" max:"5" doc:"Flow grows as the stroke to this power."`
	ReliefBar       float64       `yaml:"relief_bar" required:"true" min:"50" doc:"Setting of the relief valve."`
	Efficiency      float64       `yaml:"efficiency" default:"0.88" min:"0.1" max:"1" doc:"Hydraulic power out over shaft power in."`
	Lag             time.Duration `yaml:"lag" default:"80ms" doc:"Time constant of stroking up. Its spring brings it back three times as fast."`
}

// ValveConfig is one section of a flow-sharing valve bank, named after what it drives.
type ValveConfig struct {
	Pump            string        `yaml:"pump" required:"true" doc:"The pump that feeds it."`
	Forward         string        `yaml:"forward" required:"true" doc:"The output on its forward coil."`
	Reverse         string        `yaml:"reverse" doc:"The output on its reverse coil, if it has one."`
	FlowLPM         float64       `yaml:"flow_lpm" required:"true" min:"0.1" doc:"Flow when fully open and unloaded."`
	DeadBandPercent float64       `yaml:"dead_band_percent" default:"20" min:"0" max:"90" doc:"Duty below which the spool stays shut."`
	DroopPercent    float64       `yaml:"droop_percent" default:"2" min:"0" max:"30" doc:"Flow lost for each 100 bar of load."`
	Lag             time.Duration `yaml:"lag" default:"60ms" doc:"Time constant of the spool."`
}

const (
	unloadedBar = 8  // a pump whose valves are all shut
	marginBar   = 15 // the drop that a valve needs to pass its flow
	endStopBar  = 1000
	pressureLag = 40 * time.Millisecond
)

// hydraulicKW is the power of a flow at a pressure.
func hydraulicKW(bar, lpm float64) float64 { return bar * lpm / 600 }

// follow moves a first-order lag on by dt seconds.
func follow(value, target, dt float64, lag time.Duration) float64 {
	if lag <= 0 || math.Abs(target-value) < 1e-6 {
		return target
	}
	return target + (value-target)*math.Exp(-dt/lag.Seconds())
}

func clamp(v, low, high float64) float64 { return max(low, min(high, v)) }

// pastDeadBand turns a duty into an opening from 0 to 1.
func pastDeadBand(dutyPercent, deadBandPercent float64) float64 {
	return clamp((dutyPercent-deadBandPercent)/(100-deadBandPercent), 0, 1)
}

type valve struct {
	ValveConfig
	forward, reverse *float64
	loadFactor       float64 // a knob: 1 is the load of the file
	strength         float64 // a knob: 1 is a sound motor, less leaks

	spool       float64 // -1 to 1
	loadBar     float64 // what the mechanism needs to move the way the spool points
	wantedLPM   float64
	flowLPM     float64 // signed
	pressureBar float64
}

func (v *valve) moveSpool(dt float64) {
	target := pastDeadBand(*v.forward, v.DeadBandPercent) - pastDeadBand(*v.reverse, v.DeadBandPercent)
	v.spool = follow(v.spool, target, dt, v.Lag)
	// The lands overlap, so the last of the travel passes nothing.
	if target == 0 && math.Abs(v.spool) < 0.004 {
		v.spool = 0
	}
}

// speed is the mechanism's signed speed as a share of its top speed.
func (v *valve) speed() float64 { return v.flowLPM / v.FlowLPM * v.strength }

// resist sets the load, which an end stop makes endless.
func (v *valve) resist(bar, position, low, high float64) {
	v.loadBar = bar * v.loadFactor
	if (v.spool > 0 && position >= high) || (v.spool < 0 && position <= low) {
		v.loadBar = endStopBar
	}
}

type pump struct {
	PumpConfig
	duty   *float64
	valves []*valve

	stroke, flowLPM, pressureBar, shaftKW float64
}

// deliver shares the pump's flow among its open valves. The valves know no
// priority: in a shortage all slow down alike, and any surplus is dumped at
// the pressure of the heaviest load.
func (p *pump) deliver(dt, speedShare float64) {
	target, lag := pastDeadBand(*p.duty, p.DeadBandPercent), p.Lag
	if target < p.stroke {
		lag /= 3
	}
	p.stroke = follow(p.stroke, target, dt, lag)
	p.flowLPM = p.FlowLPM * math.Pow(p.stroke, p.Curve) * speedShare

	wantedLPM, neededBar := 0.0, float64(unloadedBar)
	for _, v := range p.valves {
		v.wantedLPM = 0
		if v.spool == 0 {
			continue
		}
		stall := clamp((p.ReliefBar-v.loadBar)/marginBar, 0, 1)
		droop := max(0, 1-v.DroopPercent/100*v.loadBar/100)
		v.wantedLPM = math.Abs(v.spool) * v.FlowLPM * droop * stall
		wantedLPM += v.wantedLPM
		neededBar = max(neededBar, min(v.loadBar+marginBar, p.ReliefBar))
	}
	const leakLPM = 0.2 // less than this builds no pressure
	p.pressureBar = follow(p.pressureBar, neededBar*min(1, p.flowLPM/leakLPM), dt, pressureLag)
	p.shaftKW = hydraulicKW(p.pressureBar, p.flowLPM) / p.Efficiency

	share := 1.0
	if wantedLPM > p.flowLPM {
		share = p.flowLPM / wantedLPM
	}
	for _, v := range p.valves {
		v.flowLPM = math.Copysign(v.wantedLPM*share, v.spool)
		lineBar := 0.0
		if v.spool != 0 {
			lineBar = min(v.loadBar, p.pressureBar)
		}
		v.pressureBar = follow(v.pressureBar, lineBar, dt, pressureLag)
	}
}

// usefulKW is the power that reaches the mechanisms.
func (p *pump) usefulKW() (kw float64) {
	for _, v := range p.valves {
		kw += hydraulicKW(v.pressureBar, math.Abs(v.flowLPM))
	}
	return kw
}
