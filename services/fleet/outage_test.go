package fleet_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"manifold/services/fleet/hub"
)

func TestNoEventIsLostOrRepeated(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 36)
	f.start(300 * time.Millisecond)
	f.suffer(200 * time.Millisecond)
}

type fleet struct {
	*cluster
	networks []*network
	machines []*machine
}

func newFleet(t *testing.T, size int) *fleet {
	var names []string
	for i := range size {
		names = append(names, fmt.Sprintf("roin-%03d", i))
	}
	f := &fleet{cluster: startCluster(t, names...)}
	f.networks = []*network{f.network(), f.network(), f.network()}
	for i, name := range names {
		f.machines = append(f.machines, f.machine(name, f.networks[i%3].addresses))
	}
	return f
}

func (f *fleet) start(retry time.Duration) {
	for _, m := range f.machines {
		m.options.Retry = retry
		m.start()
	}
	f.settle()
}

func (f *fleet) settle() {
	for _, m := range f.machines {
		await(f.t, "the uplinks", m.settled)
	}
}

func (f *fleet) work(rounds int, pause time.Duration) {
	for range rounds {
		for _, m := range f.machines {
			m.raise()
		}
		time.Sleep(pause)
	}
}

// eventStream asks the hub about its events, as a stock client with the office's key would.
func (f *fleet) eventStream() (info *jetstream.StreamInfo) {
	node := f.Nodes[slices.IndexFunc(f.Nodes, func(n hub.Node) bool { return f.nodes[slices.Index(f.Nodes, n)] != nil })]
	conn := must(nats.Connect(fmt.Sprintf("tls://%s:%d", node.Host, node.OfficePort), nats.Timeout(time.Minute),
		must(nats.NkeyOptionFromSeed(filepath.Join(f.dir, "office.key"))), nats.RootCAs(filepath.Join(f.dir, hub.CAName))))
	defer conn.Close()
	await(f.t, "the stream", func() error {
		stream, err := must(jetstream.New(conn)).Stream(f.t.Context(), "EVENTS")
		if err == nil {
			info = stream.CachedInfo()
		}
		return err
	})
	return info
}

// suffer raises events through every kind of outage, and then checks each machine's history.
func (f *fleet) suffer(pause time.Duration) {
	f.work(2, pause)
	f.settle()
	before := f.eventStream()

	// A third get no confirmations, and then restart with the network down.
	f.networks[0].deaf.Store(true)
	for i := 0; i < len(f.machines); i += 3 {
		f.machines[i].raise()
	}
	await(f.t, "events that land unconfirmed", func() error {
		if got, want := f.eventStream().State.Msgs-before.State.Msgs, uint64(len(f.machines)/6); got < want {
			return fmt.Errorf("%d of %d", got, want)
		}
		return nil
	})
	f.networks[0].cut(true)
	f.work(2, pause)
	for i := 0; i < len(f.machines); i += 3 {
		f.machines[i].stop()
		f.machines[i].start()
	}

	// The node that leads the events' stream dies with events under way.
	leader := slices.IndexFunc(f.Nodes, func(n hub.Node) bool { return n.Name == before.Cluster.Leader })
	f.work(1, pause/10)
	f.kill(leader)
	f.work(3, pause)
	f.networks[1].cut(true)
	f.work(3, pause)
	f.networks[0].cut(false)
	f.work(3, pause)
	f.networks[1].cut(false)
	f.networks[2].cut(false)
	restored := time.Now()
	f.settle()
	f.t.Logf("two nodes had every event %v after the last uplink came back", time.Since(restored).Round(100*time.Millisecond))

	f.cluster.start(leader)
	f.work(2, pause)
	f.settle()
	total := 0
	for _, m := range f.machines {
		f.check(m)
		total += m.raised
	}
	state := f.eventStream().State
	if state.Msgs != uint64(total) {
		f.t.Errorf("the hub has %d events of %d", state.Msgs, total)
	}
	await(f.t, "the list", func() error {
		all, err := f.office.Machines(f.t.Context())
		if err == nil && (len(all) != len(f.machines) || slices.ContainsFunc(all, func(m hub.Machine) bool { return m.Report == nil })) {
			err = fmt.Errorf("it lacks a machine:\n%s", hub.Table(all))
		}
		return err
	})
	f.t.Logf("%d machines, %d events, each once and in order; %d bytes an event at the hub", len(f.machines), total, state.Bytes/state.Msgs)
}
