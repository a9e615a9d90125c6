package link_test

import (
	"strings"
	"testing"
	"time"
)

// The stop button is on a block that carries no control.
var stationWithSignals = strings.NewReplacer(
	"address: 1}]", "address: 1}, {name: io, type: 8AI8DI2FDI, address: 1}]",
	"\nlink:", "\nsignals: {stick: {input: levers.left, invert: true}, stop: io.di1}\nlink:",
	"left: levers.left,", "left: stick,", "pdu.button2", "stop",
).Replace(stationFile)

func TestAStationReadsSignalsAndDoesNotDriveWithADeadStopButton(t *testing.T) {
	runSiteWith(t, stationWithSignals, func(t *testing.T, s *site) {
		must(t, s.station.Client.Arm(t.Context()))
		s.station.Set("levers", "left", "-50")
		s.machine.Await(300*ms, "the inverted lever to open the valve", func() bool { return s.duty() == 50 })

		s.station.Set("io", "mute", "on")
		s.stops(500 * ms)
		s.holds(0, time.Second)
		if problems := s.station.Problems("link"); !strings.Contains(problems, "stop has no valid reading") {
			t.Error("the station says:", problems)
		}
	})
}
