//go:build soak

package fleet_test

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	pb "manifold/proto/manifold/v1"
)

// reportBytes is the size of the ROIN-200 demo's report.
const reportBytes = 10_400

// usage is a node's mean resident memory and processor time, and the bytes on all uplinks.
type usage struct {
	residentKB, cpuMS, carried float64
}

func (f *fleet) usage() (u usage) {
	for _, node := range f.nodes {
		stat := string(must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", node.Process.Pid))))
		fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
		number := func(field int) float64 { return must(strconv.ParseFloat(fields[field-3], 64)) }
		u.cpuMS += (number(14) + number(15)) * 10 / 3
		u.residentKB += number(24) * float64(os.Getpagesize()) / 1000 / 3
	}
	for _, n := range f.networks {
		u.carried += float64(n.carried.Load())
	}
	return u
}

func gatewayKB() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapInuse+stats.StackInuse) / 1000
}

func TestSoakFiveHundredMachines(t *testing.T) {
	const size, rounds = 500, 4
	bare := &fleet{cluster: startCluster(t)}
	empty := bare.usage()
	for i := range bare.nodes {
		bare.kill(i)
	}
	f := newFleet(t, size)
	for _, m := range f.machines {
		m.report.States = []*pb.FleetRecord{{Payload: make([]byte, reportBytes)}}
	}
	before := gatewayKB()
	f.start(2 * time.Second)
	t.Logf("a gateway's store and uplink: %.0f kB", (gatewayKB()-before)/size)

	measure := func(what string, round func(*machine)) {
		from := f.usage()
		for range rounds {
			for _, m := range f.machines {
				round(m)
				time.Sleep(5 * time.Millisecond)
			}
		}
		f.settle()
		to := f.usage()
		t.Logf("%s: %.2f ms of each node's processor, %.0f bytes on the uplink", what, (to.cpuMS-from.cpuMS)/size/rounds, (to.carried-from.carried)/size/rounds)
	}
	measure("a report", func(m *machine) { m.link.Offer(m.report, true) })
	measure("an event", (*machine).raise)
	loaded := f.usage()
	t.Logf("each node: %.0f MB empty, %.0f MB now, so %.0f kB a machine", empty.residentKB/1000, loaded.residentKB/1000, (loaded.residentKB-empty.residentKB)/size)
	f.suffer(time.Second)
}
