package calibrate

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"manifold/internal/actor"
	"manifold/internal/config"
	"manifold/internal/servicetest"
	"manifold/internal/settings"
	"manifold/internal/signals"
	"manifold/internal/simkit"
	_ "manifold/services/controller"
	"manifold/services/slavebus"
	blocksim "manifold/services/slavebus/sim"
	_ "manifold/services/throttle"
)

const rigFile = `machine: rig
slavebus:
  - port: ./a
    blocks: [{name: valves, type: 12PO, address: 1, analog_outputs: 4}, {name: sensors, type: 8AI8DI2FDI, address: 1}, {name: tilt, type: XYZ, address: 1}]
throttle: [{name: levers, port: ./b}]
signals:
  pressure: {input: sensors.ai1, unit: bar, range: [0, 400], invert: true, offset: 7}
  roll: {input: tilt.x, invert: true, offset: 1}
controller:
  actuators:
    left_track: {forward: valves.ao1, reverse: valves.ao2, start_percent: 20}
    right_track: {forward: valves.ao3, reverse: valves.ao4}
  modes:
    travel:
      axes: {left_track: -levers.left, right_track: levers.right}
`

type failer interface{ Fatalf(string, ...any) }

func load(t failer, text string) *config.Machine {
	m, err := config.Parse("/m/machine.yaml", text)
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return m
}

// applied returns a function that takes a procedure's results and gives the machine after its edits.
func applied(t failer, m *config.Machine) func(Result, error) *config.Machine {
	return func(r Result, err error) *config.Machine {
		text := m.Text
		if err == nil {
			text, err = settings.ApplyEdits(text, r.Edits)
		}
		if err != nil {
			t.Fatalf("%v", err)
		}
		return load(t, text)
	}
}

func reads(m *config.Machine, signal string, raw float64) float64 {
	bank := signals.NewBank(m)
	bank.Update(0, func(string) (float64, bool) { return raw, true })
	if value, ok := bank.Value(signal); ok {
		return value
	}
	return math.NaN()
}

func TestACalibratedSignalReadsItsReferences(t *testing.T) {
	m := load(t, rigFile)
	rapid.Check(t, func(t *rapid.T) {
		slope := rapid.Float64Range(0.1, 100).Draw(t, "slope") * rapid.SampledFrom([]float64{-1, 1}).Draw(t, "sign")
		zero := rapid.Float64Range(-100, 100).Draw(t, "zero")
		var points []Point
		for _, mA := range rapid.SliceOfNDistinct(rapid.IntRange(4, 20), 2, 6, rapid.ID).Draw(t, "mA") {
			points = append(points, Point{float64(mA), zero + slope*float64(mA)})
		}
		after := applied(t, m)(Analog(m, "sensors.ai1", points, rapid.Bool().Draw(t, "table")))
		for _, p := range points {
			if got := reads(after, "pressure", p.Raw); !(math.Abs(got-p.Reference) < 0.01) {
				t.Fatalf("%v reads %v", p, got)
			}
		}
		if got := reads(after, "pressure", 2); !math.IsNaN(got) {
			t.Fatalf("a broken loop reads %v", got)
		}
	})
}

func TestTheLineIsLeastSquaresAndWarnsOfABend(t *testing.T) {
	m := load(t, rigFile)
	r, err := Analog(m, "pressure", []Point{{20, 400}, {4, 0}, {12, 230}}, false)
	if after := applied(t, m)(r, err); reads(after, "pressure", 4) != 10 || reads(after, "pressure", 20) != 410 || !strings.Contains(r.Warnings[0], "measure 230 again") {
		t.Fatalf("%+v\n%s", r, after.Text)
	}
}

func TestABackwardsLeverIsTurnedRoundAndWiredIn(t *testing.T) {
	m := load(t, rigFile)
	r, err := Lever(m, "levers.left", 90, 4, -76)
	after := applied(t, m)(r, err)
	got := fmt.Sprint(reads(after, "levers_left", 90), reads(after, "levers_left", 4) == 0, reads(after, "levers_left", -36))
	if got != "-100 true 50" || !strings.Contains(after.Text, "left_track: -levers_left,") || !strings.Contains(r.Warnings[0], "reverses") {
		t.Fatalf("%s %+v\n%s", got, r, after.Text)
	}
	if again := applied(t, after)(Lever(after, "levers.left", -80, 0, 80)); reads(again, "levers_left", 40) != 50 || len(signals.Of(again)) != 3 {
		t.Fatal(again.Text)
	}
}

func TestOneCoilLeavesTheOtherAlone(t *testing.T) {
	m := load(t, rigFile)
	for way, want := range map[string]string{
		Forward: "[{forward valves.ao1 25 80} {reverse valves.ao2 20 100}]", Reverse: "[{forward valves.ao1 20 100} {reverse valves.ao2 25 80}]",
	} {
		if got := fmt.Sprint(List(applied(t, m)(ValveDuty(m, "left_track", way, 25, 80))).Valves[0].Coils); got != want {
			t.Errorf("%s: %s", way, got)
		}
	}
}

func TestMeasurementsThatMakeNoSenseAreRefused(t *testing.T) {
	m := load(t, rigFile)
	refusal := func(_ Result, err error) string { return fmt.Sprint(err) }
	for _, c := range []struct{ got, want string }{
		{refusal(Analog(m, "pressure", []Point{{4, 0}}, false)), "2 to 200"},
		{refusal(Analog(m, "pressure", []Point{{4, 0}, {4.2, 400}}, false)), "only went from"},
		{refusal(Analog(m, "pressure", []Point{{4, 1}, {20, 1}}, false)), "the same"},
		{refusal(Analog(m, "pressure", []Point{{0, 4}, {400, 20}}, false)), "reading comes first"},
		{refusal(Analog(m, "pressure", []Point{{4, math.NaN()}, {20, 1}}, false)), "NaN"},
		{refusal(Analog(m, "pressure", []Point{{4, 0}, {8, 300}, {12, 200}, {20, 400}}, true)), "out of step"},
		{refusal(Analog(m, "presure", nil, false)), `"pressure"`},
		{refusal(Analog(m, "sensors.di1", nil, false)), "on or off"},
		{refusal(Lever(m, "levers.left", 10, 0, 90)), "between the ends"},
		{refusal(Lever(m, "levers.left", -90, 0, 5)), "all the way"},
		{refusal(ValveDuty(m, "left_track", Forward, 50, 55)), "at least 10"},
		{refusal(ValveDuty(m, "left_track", Forward, math.NaN(), 55)), "from 0 to 100"},
	} {
		if !strings.Contains(c.got, c.want) {
			t.Errorf("got %s, want %s", c.got, c.want)
		}
	}
}

func TestSampling(t *testing.T) {
	setup := servicetest.Setup{File: rigFile, Services: []actor.Service{slavebus.Service}, Simulators: []simkit.Simulator{blocksim.Simulator}}
	servicetest.Run(t, setup, func(t *testing.T, m *servicetest.Machine) {
		m.Set("tilt", "x", "2.5")
		m.Set("tilt", "y", "-1")
		time.Sleep(time.Second)
		after := applied(t, m.Config)(TiltZero(t.Context(), m.Client, m.Config, "tilt", 0))
		if reads(after, "roll", 2.5) != 0 || reads(after, "roll", 3.5) != -1 || reads(after, "tilt_y", -1) != 0 {
			t.Error(after.Text)
		}
		for _, c := range [][3]string{{"x", "12", "moved between 2.5 and 12"}, {"x", "12", "at most 10°"}, {"mute", "on", "no reading"}} {
			time.AfterFunc(300*time.Millisecond, func() { m.Set("tilt", c[0], c[1]) })
			if _, err := TiltZero(t.Context(), m.Client, m.Config, "tilt", 0); !strings.Contains(fmt.Sprint(err), c[2]) {
				t.Errorf("got %v, want %s", err, c[2])
			}
		}
	})
}

func TestTablesAsPeopleSaveThem(t *testing.T) {
	for _, text := range []string{
		"4.5,0\n20,1250.5\n", "4,5;0\r\n20;1 250,5\r\n", "\ufeff4,5\t0\n\n20\t1.250,5", "4.5 0\n20   1250.5\n", "4.5, 0\n20, \"1,250.5\"\n",
		"sep=;\nBoom gauge, May\nreading;reference\n# cold\n4,5 mA;0 bar;\n;;\n20 mA;1250,5 bar;\n",
		"\xdd\xf2\xe0\xeb\xee\xed;\xd2\xee\xea, \xec\xc0\n0;4,5\n1250,5;20\n",
		"n,reference,reading,note\n1,0,4.5,cold\n2,1250.5,20,\n", "bar,mA\n0,\"4,5\"\n\"1250,5\",20\n",
		"| reading | reference |\n|---|---|\n| 4.5 | 0 |\n| 20 | 1250.5 |\n",
	} {
		if points, err := ParseTable([]byte(text)); err != nil || fmt.Sprint(points) != "[{4.5 0} {20 1250.5}]" {
			t.Errorf("%q: got %v, %v", text, points, err)
		}
	}
	for text, want := range map[string]string{
		"4,5,0\n20,0,400\n":                   "line 1 has 3 values",
		"raw,ref\nn/a,0\n8,100\n20,400\n":     `line 2: "n/a"`,
		"4;\n8;100\n20;400\n":                 "line 1 lacks",
		"4;0\n8;1OO0\n":                       "line 2",
		"4;0\n#DIV/0!;9\n20;400\n":            "line 2",
		"4;0\n8;1OO\n":                        "line 2",
		"4;0\n20;1,250\n":                     "thousands",
		"4,5;0\n20;1.250\n":                   "thousands",
		"reading;reference\n":                 "no rows",
		"PK\x03\x04":                          "workbook",
		strings.Repeat("4;0\n", MaxPoints+1):  "limit is 200",
		strings.Repeat("\n", MaxTableBytes+1): "limit of 64 KiB",
	} {
		if points, err := ParseTable([]byte(text)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.40q: got %v, %v; want %s", text, points, err, want)
		}
	}
}

func FuzzParseTable(f *testing.F) {
	f.Add([]byte("reference;reading\n0;4,5\n\"1 250,5\";20 mA\n"))
	m := load(f, rigFile)
	f.Fuzz(func(t *testing.T, raw []byte) {
		if points, err := ParseTable(raw); err == nil {
			if r, err := Analog(m, "pressure", points, true); err == nil {
				applied(t, m)(r, nil)
			}
		}
	})
}
