package e2e

import (
	"fmt"
	"testing"
)

func TestTheLeverToValveTimeIsPublished(t *testing.T) {
	m := newTracks(t, "")
	m.run()
	m.drive()
	for _, duty := range []byte{60, 70} {
		m.levers.send(fmt.Sprintf("%d.0,0.0,0", duty))
		m.awaitDuty([4]byte{duty})
	}
	eventually(t, "three changes, none faster than the frame's 0.87 ms on the wire", func() bool {
		times, _ := m.state("rig.state.slavebus.valves")["lever_to_valve"].(map[string]any)
		median, _ := times["median_ms"].(float64)
		return times["changes"] == "3" && median > 0.86
	})
}
