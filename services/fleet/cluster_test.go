package fleet_test

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	pb "manifold/proto/manifold/v1"
	"manifold/services/fleet/hub"
	"manifold/services/fleet/internal/spool"
	"manifold/services/fleet/internal/uplink"
)

const asNode = "MANIFOLD_TEST_AS_NATS_SERVER"

// TestMain lets the test binary stand in for nats-server, so that a node is a process that can be killed.
func TestMain(m *testing.M) {
	if os.Getenv(asNode) == "" {
		os.Exit(m.Run())
	}
	options, err := server.ConfigureOptions(flag.NewFlagSet("", flag.ExitOnError), os.Args[1:], nil, nil, nil)
	if err != nil {
		panic(err)
	}
	node, err := server.NewServer(options)
	if err != nil {
		panic(err)
	}
	node.ConfigureLogger()
	node.Start()
	_, _ = io.Copy(io.Discard, os.Stdin) // ends with the test, however that ends
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func await(t *testing.T, what string, pending func() error) {
	t.Helper()
	deadline := time.Now().Add(2 * time.Minute)
	for err := pending(); err != nil; err = pending() {
		if time.Now().After(deadline) {
			t.Fatalf("%s: %v", what, err)
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// cluster is three nodes, run from the files that the office's folder gives them.
type cluster struct {
	*hub.Folder
	t      *testing.T
	dir    string
	nodes  [3]*exec.Cmd
	office *hub.Office
}

func startCluster(t *testing.T, machines ...string) *cluster {
	c := &cluster{t: t, dir: t.TempDir()}
	var texts []string
	var held []net.Listener
	for range c.nodes {
		text := "127.0.0.1"
		for range 3 {
			held = append(held, must(net.Listen("tcp", "127.0.0.1:0")))
			text += fmt.Sprint(",", held[len(held)-1].Addr().(*net.TCPAddr).Port)
		}
		texts = append(texts, text)
	}
	must(hub.Create(c.dir, must(hub.ParseNodes(texts))))
	c.Folder = must(hub.Add(c.dir, machines...))
	for _, listener := range held {
		_ = listener.Close()
	}
	t.Cleanup(func() {
		for i, node := range c.Nodes {
			if c.kill(i); t.Failed() {
				log, _ := os.ReadFile(filepath.Join(c.NodeDir(node), "log"))
				t.Logf("%s:\n%s", node.Name, log[max(0, len(log)-2500):])
			}
		}
	})
	for i := range c.nodes {
		c.start(i)
	}
	await(t, "the hub", func() (err error) { c.office, err = c.Connect(); return err })
	t.Cleanup(c.office.Close)
	await(t, "the streams", func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		defer cancel()
		return c.office.Setup(ctx, time.Hour, 200<<20)
	})
	return c
}

func (c *cluster) start(i int) {
	node := exec.Command(must(os.Executable()), "-c", "nats.conf")
	node.Dir, node.Env = c.NodeDir(c.Nodes[i]), append(os.Environ(), asNode+"=1")
	log := must(os.Create(filepath.Join(node.Dir, "log")))
	defer func() { _ = log.Close() }()
	node.Stderr = log
	must(node.StdinPipe())
	c.nodes[i] = must(node, node.Start())
}

func (c *cluster) kill(i int) {
	if node := c.nodes[i]; node != nil {
		_ = node.Process.Kill()
		_ = node.Wait()
		c.nodes[i] = nil
	}
}

// reload does it twice, as the manual says.
func (c *cluster) reload() {
	for times := 1; times <= 2; times++ {
		for _, node := range c.nodes {
			must(0, node.Process.Signal(syscall.SIGHUP))
			await(c.t, "the reload", func() error {
				if log := must(os.ReadFile(filepath.Join(node.Dir, "log"))); bytes.Count(log, []byte("Reloaded server")) < times {
					return fmt.Errorf("not in %s", log)
				}
				return nil
			})
		}
	}
}

// network is the way from some machines to the nodes.
type network struct {
	addresses []string
	// deaf loses what comes back, as when an event lands and its confirmation does not.
	deaf    atomic.Bool
	carried atomic.Int64

	mu    sync.Mutex
	down  bool
	conns []net.Conn
}

func (c *cluster) network() *network {
	n := &network{}
	for _, target := range c.MachineAddresses() {
		listener := must(net.Listen("tcp", "127.0.0.1:0"))
		c.t.Cleanup(func() { _ = listener.Close(); n.cut(true) })
		n.addresses = append(n.addresses, listener.Addr().String())
		go func() {
			for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
				go n.join(near, target)
			}
		}()
	}
	return n
}

func (n *network) join(near net.Conn, target string) {
	defer func() { _ = near.Close() }()
	far, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	n.mu.Lock()
	if n.conns = append(n.conns, near, far); n.down {
		_ = far.Close()
	}
	n.mu.Unlock()
	go n.carry(far, near, new(atomic.Bool))
	n.carry(near, far, &n.deaf)
}

func (n *network) carry(to, from net.Conn, lose *atomic.Bool) {
	defer func() { _ = to.Close() }()
	buffer := make([]byte, 4096)
	for size, err := from.Read(buffer); err == nil; size, err = from.Read(buffer) {
		if n.carried.Add(int64(size)); !lose.Load() {
			_, _ = to.Write(buffer[:size])
		}
	}
}

// cut breaks every connection, and leaves the network down or up.
func (n *network) cut(down bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, conn := range n.conns {
		_ = conn.Close()
	}
	n.conns, n.down = nil, down
	n.deaf.Store(false)
}

// machine is a gateway's real store and uplink, with the test in place of its bus.
type machine struct {
	options uplink.Options
	dir     string
	events  *spool.Spool
	link    *uplink.Uplink
	report  *pb.FleetReport
	problem atomic.Pointer[error]
	stop    func()
	raised  int
}

func (c *cluster) machine(name string, addresses []string) *machine {
	m := &machine{dir: c.t.TempDir(), report: &pb.FleetReport{PeriodMs: 30_000}, stop: func() {}}
	m.options = uplink.Options{Machine: name, Hub: addresses, Retry: 300 * time.Millisecond,
		KeyFile: filepath.Join(c.MachineDir(name), hub.KeyName), CAFile: filepath.Join(c.MachineDir(name), hub.CAName),
		Problem: func(_ string, err error) { m.problem.Store(&err) }}
	m.problem.Store(new(error))
	c.t.Cleanup(func() { m.stop() })
	return m
}

func (m *machine) start() *machine {
	ctx, cancel := context.WithCancel(context.Background())
	m.events = spool.Open(m.dir, 64<<20, func(string, error) {})
	m.link = uplink.New(m.options, m.events)
	m.link.Offer(m.report, true)
	var running sync.WaitGroup
	running.Go(func() { m.events.Run(ctx) })
	running.Go(func() { m.link.Run(ctx) })
	m.stop = func() { cancel(); running.Wait() }
	return m
}

// raise queues an event of about a fault's size. Every machine uses the same
// identities, and the same time, so that the history keeps the order of arrival.
func (m *machine) raise() {
	m.events.Add(&pb.FleetRecord{Subject: "event.faults.change", Id: fmt.Sprintf("%016d", m.raised), Payload: fmt.Appendf(nil, "%-1000s", m.options.Machine)})
	m.raised++
}

func (m *machine) settled() error {
	if waiting := m.events.Stats().Waiting; waiting > 0 || !m.link.Online() {
		return fmt.Errorf("%s has %d events waiting: %w", m.options.Machine, waiting, *m.problem.Load())
	}
	return nil
}

// check wants each of the machine's events at the hub once and in order, and no other.
func (c *cluster) check(m *machine) {
	c.t.Helper()
	var events []*pb.FleetRecord
	await(c.t, "the history", func() (err error) {
		events, err = c.office.History(c.t.Context(), m.options.Machine, 1<<20)
		if err == nil && len(events) < m.raised { // a node that has just come back may still lag
			err = fmt.Errorf("%s has %d of %d events", m.options.Machine, len(events), m.raised)
		}
		return err
	})
	for i, event := range events {
		if i >= m.raised || event.Id != fmt.Sprintf("%016d", i) || string(event.Payload) != fmt.Sprintf("%-1000s", m.options.Machine) {
			c.t.Fatalf("event %d of %s is %s of %.20s", i, m.options.Machine, event.Id, event.Payload)
		}
	}
}
