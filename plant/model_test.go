package plant_test

import (
	"errors"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"manifold/internal/config"
	"manifold/internal/scenario"
	"manifold/internal/simkit"
	"manifold/machines"
	"manifold/plant"
	blocksim "manifold/services/slavebus/sim"
)

// bare is the ROIN-200's model with no controller, its outputs set by hand.
type bare struct {
	*plant.Model
	outputs map[string]float64
}

func running(t *testing.T) bare {
	t.Helper()
	b := bare{plant.New(plant.Section.Of(scenario.Load(t, "roin-200")), 1), map[string]float64{"engine.release": 1, "engine.start": 1}}
	b.run(3 * time.Second)
	b.outputs["engine.start"] = 0
	return b
}

func (b bare) run(d time.Duration) { b.Step(d, func(name string) float64 { return b.outputs[name] }) }

func TestValveHasDeadBandAndLagAndNeedsItsPump(t *testing.T) {
	b := running(t)
	b.outputs["valves.ao1"] = 100
	b.run(time.Second)
	within(t, "L/min with no pump", b.Value("left_track.flow_lpm"), 0, 0)
	b.outputs["power.ao1"], b.outputs["valves.ao1"] = 60, 20
	b.run(time.Second)
	within(t, "L/min in the dead band", b.Value("left_track.flow_lpm"), 0, 0)
	b.outputs["valves.ao1"] = 100
	b.run(60 * time.Millisecond)
	within(t, "share of flow after one time constant", b.Value("left_track.flow_lpm")/55, 0.6, 0.64)
}

func TestOverloadStallsTheDiesel(t *testing.T) {
	b := running(t)
	b.outputs["power.ao1"], b.outputs["valves.ao12"] = 100, 100
	b.run(5 * time.Second)
	within(t, "rpm under a load that it can carry", b.Value("drive.rpm"), 2100, 2200)
	if err := b.Set("mixer.load", 3); err != nil {
		t.Fatal(err)
	}
	b.run(10 * time.Second)
	within(t, "rpm under one that it cannot", b.Value("drive.rpm"), 0, 0)
}

func TestFeetCarryTheWeightAndItsMoment(t *testing.T) {
	b := running(t)
	for _, output := range []string{"chassis.ao1", "chassis.ao3", "chassis.ao5", "chassis.ao7", "power.ao2"} {
		b.outputs[output] = 80
	}
	b.run(5 * time.Second)
	clear(b.outputs)
	b.run(3 * time.Second)
	frontN, rearN := b.Value("foot_fl.force_n")+b.Value("foot_fr.force_n"), b.Value("foot_rl.force_n")+b.Value("foot_rr.force_n")
	within(t, "kg on the feet", (frontN+rearN)/9.81, 6799, 6801)
	// The boom's 500 kg act half way out and the load's 300 kg at the tip, 0.3 m ahead of the centre.
	wantKGM := (250+300)*2.5*math.Cos(10*math.Pi/180) + 800*0.3
	within(t, "moment over the one worked out", (frontN-rearN)*1.7/9.81/wantKGM, 0.999, 1.001)
}

func TestKnobsTakeOnlyWhatTheyCan(t *testing.T) {
	rig, err := simkit.StartInMemory(scenario.Load(t, "roin-200"), blocksim.Simulator, plant.Simulator)
	if err != nil {
		t.Fatal(err)
	}
	defer rig.Close()
	for _, c := range [][3]string{
		{"boom.load_kg", "900", ""}, {"wire.sensors.ai1", "cut", ""},
		{"boom.load_kg", "-1", "give 0 to 20000"}, {"boom.load_kg", "NaN", "give 0 to 20000"}, {"boom.load_kg", "1,5", "not a number"},
		{"wire.sensors.ai1", "on", "write cut, shorted or sound"},
	} {
		if err := rig.Set(plant.DeviceName, c[0], c[1]); (err == nil) != (c[2] == "") || (err != nil && !strings.Contains(err.Error(), c[2])) {
			t.Errorf("%s %s: %v, want %q", c[0], c[1], err, c[2])
		}
	}
	within(t, "the load, kg", rig.Device(plant.DeviceName).(*plant.Live).Value("boom.load_kg"), 900, 900)
}

func TestMistakesNameTheirLineAndCure(t *testing.T) {
	file, err := machines.Files.ReadFile("roin-200.yaml")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range [][3]string{
		{"{duty_percent: 50, flow_lpm: 44.8}", "{duty_percent: 20, flow_lpm: 44.8}", "sort the rows"},
		{"        output: power.ao1", "        output: power.do5", "needs a duty"},
		{"nominal_lpm: 120", "nominal_lpm: 140", "the map ends at 130"},
		{"tool: {flow_lpm: 30}", "hammer: {flow_lpm: 30}", "already fed by pump main"},
		{"tool: {flow_lpm: 30}", "toll: {flow_lpm: 30}", "tool"},
		{"main_pressure, slow_above: 270", "main_pressure, slow_above: 370", "leave a band"},
		{"algorithm: main, on_c: 52", "algorithm: main, on_c: 42", "make them rise"},
		{"modes: [tool]", "modes: [rail]", "two cooling programs"},
		{"fans: [fans.ao3]", "fans: []", "no fan"},
		{"    block: engine", "    block: tilt", "has no output"},
		{"engine.fuel, above: 2,", "engine.fuel,", "add above or below"},
		{"tool: {pump: aux", "tool: {pump: auks", "aux"},
		{"forward: power.ao3, flow", "forward: power.ao9, flow", "has no output"},
		{"slew: {valve: slew", "slew: {valve: lift", "already used"},
		{"start: 10,", "start: 80,", "out of order"},
		{"kind: diesel", "kind: electric", "not a PUD AD"},
		{"  tilt: tilt", "  tilt: feet", "not an XYZ"},
		{"measures: boom.lift_deg", "measures: boom.lift", "boom.lift_deg"},
		{"feet.ai8: {measures", "feet.di8: {measures", "discrete input"},
		{"feet.ai8: {measures", "imu.rate: {measures", "takes no sensor"},
	} {
		before, _, _ := strings.Cut(string(file), c[0])
		_, err := config.Parse(filepath.Join(t.TempDir(), "m.yaml"), strings.Replace(string(file), c[0], c[1], 1))
		problems, _ := errors.AsType[config.Problems](err)
		if len(problems) == 0 || slices.ContainsFunc(problems, func(p config.Problem) bool {
			return p.Line != strings.Count(before, "\n")+1 || !strings.Contains(p.Message, c[2])
		}) {
			t.Errorf("%s gives %v, want %q on its line", c[1], err, c[2])
		}
	}
}
