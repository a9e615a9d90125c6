package doctor

import (
	"fmt"
	"time"

	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/scan"
	"manifold/services/antenna"
	"manifold/services/gate"
	"manifold/services/gyro"
	"manifold/services/slavebus"
	"manifold/services/slavebus/avsuro"
	"manifold/services/throttle"
	"manifold/services/video"
)

func orNone[T any](section *T) (value T) {
	if section != nil {
		value = *section
	}
	return value
}

func (w *wire) add(name config.Name, probe scan.Probe) {
	probe.Wait, probe.Rest = w.Timeout, max(probe.Rest, w.Gap)
	w.devices, w.probes = append(w.devices, string(name)), append(w.probes, probe)
}

func linesOf(m *config.Machine) (wires []wire) {
	for _, l := range orNone(slavebus.Section.Of(m)) {
		w := wire{Settings: l.Settings, service: "slavebus", blocks: &l}
		for _, b := range l.Blocks {
			safe, _ := b.Command(nil)
			w.add(b.Name, scan.BlockProbe(b.Wire(), safe, l.Baud))
		}
		wires = append(wires, w)
	}
	for _, u := range orNone(throttle.Section.Of(m)) {
		wires = append(wires, wire{Settings: line.Settings{Endpoint: u.Endpoint}, service: "throttle", devices: []string{string(u.Name)}})
	}
	for _, l := range orNone(gate.Section.Of(m)) {
		w := wire{Settings: l.Settings, service: "gate"}
		for _, g := range l.Gates {
			w.add(g.Name, scan.GateProbe(int(g.Address), l.Baud))
		}
		wires = append(wires, w)
	}
	for _, p := range orNone(antenna.Section.Of(m)) {
		w := wire{Settings: p.Settings, service: "antenna"}
		for _, u := range p.Units() {
			w.add(u.Name, scan.AntennaProbe(u.Address, p.Baud))
		}
		wires = append(wires, w)
	}
	for _, l := range orNone(video.Section.Of(m)).Lines {
		wires = append(wires, wire{Settings: l.Settings, service: "video"})
	}
	gyros := orNone(gyro.Section.Of(m))
	for _, sensors := range gyros.Buses() {
		w := wire{Settings: sensors[0].Address().LineSettings(), service: "gyro", gyros: sensors}
		w.Port = sensors[0].Address().Name()
		for _, s := range sensors {
			w.devices = append(w.devices, string(s.Name))
		}
		wires = append(wires, w)
	}
	return wires
}

// leaseSlack is what a lease of 80 ms leaves of the 100 ms within which outputs must be safe.
const leaseSlack = 20 * time.Millisecond

// checkRoom sees whether every block with outputs gets its safe frame in time when all
// leases lapse at once. exchange gives what one request and its reply take.
func (e *examination) checkRoom(w wire, exchange func(i int) time.Duration) {
	var stopping, round, slowest time.Duration
	drivers := 0
	for i, b := range w.blocks.Blocks {
		took := max(exchange(i), w.WireTime(b.Wire().RequestBytes()+b.Wire().ReplyBytes())+2*w.Gap)
		round += took
		if t := b.Wire().Type; t.Traits().Outputs > 0 || t == avsuro.Engine || t == avsuro.Motor {
			drivers, stopping, slowest = drivers+1, stopping+took, max(slowest, took)
		}
	}
	const cure = "move blocks to another line, shorten gap, or use an adapter with low latency"
	// The last block is safe once it has heard its request, so one exchange does not count.
	if stopping -= slowest; stopping > leaseSlack {
		e.report(Fault, "bus_full", fmt.Sprintf("the bus is too full for its leases: making its %d output blocks safe takes %v, and a lease leaves %v",
			drivers, stopping.Round(time.Millisecond), leaseSlack), cure)
	} else if 2*round > w.blocks.StaleAfter {
		e.report(Warning, "bus_full", fmt.Sprintf("one round of the blocks takes %v, so one lost reply makes a reading stale after %v",
			round.Round(time.Millisecond), w.blocks.StaleAfter), cure)
	}
}
