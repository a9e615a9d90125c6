package recording

import (
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	pb "manifold/proto/manifold/v1"
)

func TestCSV(t *testing.T) {
	b := newBuilder(&pb.RecorderHeader{})
	b.add(0, "rig.event.a", &pb.ControllerSignal{Name: "масло", Value: new(-1.5)})
	b.add(1500*time.Millisecond, "rig.event.a", &pb.ControllerSignal{Name: "=1+1", Raw: new(math.Inf(-1))})
	r := b.reader(t)
	for dialect, want := range map[Dialect]string{
		Comma: "\ufefftime_utc,elapsed_s,subject,name,value,unit,status,raw\r\n" +
			"2026-03-01 12:00:00.000,0.000000,rig.event.a,масло,-1.5,,,\r\n2026-03-01 12:00:01.500,1.500000,rig.event.a,'=1+1,,,,'-Inf\r\n",
		Semicolon: "\ufefftime_utc;elapsed_s;subject;name;value;unit;status;raw\r\n" +
			"2026-03-01 12:00:00,000;0,000000;rig.event.a;масло;-1,5;;;\r\n2026-03-01 12:00:01,500;1,500000;rig.event.a;'=1+1;;;;'-Inf\r\n",
	} {
		var out strings.Builder
		if count, err := dialect.Write(t.Context(), r, &out, Filter{}); count != 2 || err != nil || out.String() != want {
			t.Errorf("%d, %v:\n%s", count, err, out.String())
		}
	}
}

func TestTextStaysTextInASpreadsheet(t *testing.T) {
	for text, want := range map[string]string{
		"=SUM(A1)": "'=SUM(A1)", "+1": "'+1", "-1": "'-1", "@x": "'@x", " \t=1": "' \t=1", "＝1": "'＝1", `"=1`: `'"=1`,
		"a;=1": "a;'=1", "a\n=1": "a\n'=1", "\r=1": "?=1", "a-b = c": "a-b = c", "\x1b[2J": "?[2J",
	} {
		if got := Comma.text(text); got != want {
			t.Errorf("%q: %q, want %q", text, got, want)
		}
	}
}

func TestTheFaultVectorKeepsItsDigitsAndListsGoByName(t *testing.T) {
	b := newBuilder(&pb.RecorderHeader{})
	b.add(0, "rig.state.faults", &pb.FaultsState{Vector: 1<<63 | 1, Active: []*pb.Fault{
		{Name: "HOT", Reaction: pb.FaultReaction_FAULT_REACTION_STOP, Blocks: []string{"lift"}}, {Name: "HOT"}}})
	var out strings.Builder
	if _, err := Comma.Write(t.Context(), b.reader(t), &out, Filter{}); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{",'9223372036854775809,", ",active.HOT.blocks.1,", ",active.HOT#2.bit,", ",stop,lift,"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %s in\n%s", want, out.String())
		}
	}
}

func TestSeries(t *testing.T) {
	b := newBuilder(&pb.RecorderHeader{})
	b.data = must(Pack(KindIncident, &pb.RecorderIncident{AtNs: int64(time.Hour + 2*time.Second)})).AppendTo(b.data)
	b.add(0, levers, lever(10))
	b.add(time.Second, levers, lever(10))
	b.add(time.Second, levers, &pb.ThrottleState{Online: true})
	b.add(time.Second, levers, lever(30))
	b.add(5*time.Second, "rig.state.faults", &pb.FaultsState{})
	b.seal()
	folder := Folder(t.TempDir())
	if err := os.Mkdir(string(folder.Incidents()), 0o700); err != nil {
		t.Fatal(err)
	}
	readerOf(t, folder.Incidents().Path(7), b.data)

	const left = "state.throttle.levers/left_percent"
	set, err := folder.Series(t.Context(), &pb.RecorderGetSeries{Id: 7})
	if err != nil || !slices.Contains(set.Names, "state.faults/stop") || !slices.Equal(set.ChangingNames, []string{left, "state.throttle.levers/valid"}) {
		t.Fatal(set, err)
	}
	if set, err = folder.Series(t.Context(), &pb.RecorderGetSeries{Id: 7, Names: []string{left}}); err != nil {
		t.Fatal(err)
	}
	const missing = -1
	var got [][2]float64
	for _, p := range set.Series[0].Points {
		if got = append(got, [2]float64{p.TimeS, missing}); p.Value != nil {
			got[len(got)-1][1] = *p.Value
		}
	}
	// Missing where the state had no value, and again once it was stale.
	if want := [][2]float64{{-2, 10}, {0, missing}, {1, 30}, {2.5, missing}, {6, missing}}; !slices.Equal(got, want) {
		t.Fatal(got)
	}
	for want, request := range map[string]*pb.RecorderGetSeries{
		"no incident 8": {Id: 8}, left: {Id: 7, Names: []string{left + "s"}},
		"at most 16": {Id: 7, Names: make([]string, 17)}, "8 to 2000": {Id: 7, MaxPoints: 1},
	} {
		if _, err := folder.Series(t.Context(), request); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: %v", request, err)
		}
	}
}

func TestThinningKeepsPeaksAndHoles(t *testing.T) {
	var points []*pb.RecorderPoint
	for i := range 5000 {
		points = append(points, &pb.RecorderPoint{TimeS: float64(i), Value: new(float64(i % 7))})
	}
	points[1234].Value, points[2345].Value, points[3456].Value = new(99.0), new(-99.0), nil
	for _, limit := range []int{minPoints, 101, maxPoints} {
		kept := thin(points, limit)
		for _, i := range []int{0, 1234, 2345, 3456, 4999} {
			if len(kept) > limit || !slices.Contains(kept, points[i]) {
				t.Errorf("limit %d: %d points, and %d is wanted among them", limit, len(kept), i)
			}
		}
	}
}
