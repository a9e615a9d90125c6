package e2e

import (
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// fleetHub is a hub made by the commands of the manual, with a gateway whose file names it.
type fleetHub struct {
	*gateway
	folder string
}

func newFleetHub(t *testing.T) *fleetHub {
	h := &fleetHub{folder: filepath.Join(t.TempDir(), "hub")}
	args := []string{"fleet", "--hub", h.folder, "init"}
	for range 3 {
		node := "127.0.0.1"
		for range 3 {
			_, port, _ := net.SplitHostPort(freeAddress(t))
			node += "," + port
		}
		args = append(args, node)
	}
	if out, status := manifold(t, args...); status != 0 {
		t.Fatal(out)
	}
	out, _ := manifold(t, "fleet", "--hub", h.folder, "add", "rig", "spare")
	paragraphs := strings.Split(out, "\n\n")
	if len(paragraphs) != 3 {
		t.Fatal(out)
	}
	h.gateway = newGateway(t, paragraphs[1]+`
recorder: {}
slavebus: [{port: ./valves, blocks: [{name: valves, type: 12PO, address: 1, analog_outputs: 2}]}]
throttle: [{name: levers, port: ./levers}]
controller:
  actuators: {track: {forward: valves.ao1, reverse: valves.ao2}}
  start_mode: travel
  modes: {travel: {axes: {track: levers.left}}}
`)
	if err := os.CopyFS(h.dir, os.DirFS(filepath.Join(h.folder, "machines", "rig"))); err != nil {
		t.Fatal(err)
	}
	h.simulate()
	return h
}

func (h *fleetHub) startNode(t *testing.T, name string, adjust func(*server.Options)) *server.Server {
	dir := filepath.Join(h.folder, "nodes", name)
	t.Chdir(dir)
	options, err := server.ProcessConfigFile("nats.conf")
	if err != nil {
		t.Fatal(err)
	}
	options.StoreDir, options.NoSigs = filepath.Join(dir, options.StoreDir), true
	adjust(options)
	node, err := server.NewServer(options)
	if err != nil {
		t.Fatal(err)
	}
	node.Start()
	t.Cleanup(node.Shutdown)
	return node
}

// office repeats a fleet command until its output has all the words.
func (h *fleetHub) office(command string, words ...string) string {
	h.t.Helper()
	for deadline := time.Now().Add(6 * patience); ; time.Sleep(300 * time.Millisecond) {
		out, status := manifold(h.t, append([]string{"fleet", "--hub", h.folder}, strings.Fields(command)...)...)
		if status == 0 && !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(out, word) }) {
			h.t.Logf("fleet %s\n%.1500s", command, out)
			return out
		}
		if time.Now().After(deadline) {
			h.t.Fatalf("fleet %s lacks %q:\n%s", command, words, out)
		}
	}
}

func TestFleetTellsTheOfficeWhatItMissed(t *testing.T) {
	h := newFleetHub(t)
	store := filepath.Join(h.dir, "data", "fleet", "rig")
	if err := os.MkdirAll(store, 0o755); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"mark", "0000000000000001-3-00000000.events"} {
		if err := os.WriteFile(filepath.Join(store, name), []byte("damaged"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	// The fault service starts unheard. Then neither a damaged store nor a dead hub holds the machine up.
	h.run("broker", "faults", "slavebus", "throttle", "controller", "recorder")
	h.insist("faults", "history")
	uplink := h.run("fleet")
	h.insist("get", "rig.state.fleet")
	h.insist("arm")
	h.must("estop")
	uplink.end(t, syscall.SIGTERM)
	h.run("fleet")

	for _, name := range []string{"hub-1", "hub-2", "hub-3"} {
		h.startNode(t, name, func(*server.Options) {})
	}
	h.office("setup", "90 days")
	h.office("", "travel, EMERGENCY STOP", "s ago", "spare", "never")
	h.office("list --json", `"machine":"rig","online":true`, `"lost_events":3`)
	h.office("status rig", "levers", "valves")
	h.office("history rig", "fault service started", "  armed, mode travel", "EMERGENCY STOP")

	h.must("reset")
	h.office("list --json", `"emergency_stop":false`)
	var sequences []string
	for line := range strings.Lines(h.office("history rig --json", "rig.event.faults.change")) {
		var event struct {
			Subject string
			Data    struct{ Sequence string }
		}
		err := json.Unmarshal([]byte(line), &event)
		if err != nil || strings.HasSuffix(event.Subject, ".journal") || slices.Contains(sequences, event.Data.Sequence) {
			t.Errorf("a journal or a repeat: %s (%v)", line, err)
		}
		if event.Data.Sequence != "" {
			sequences = append(sequences, event.Data.Sequence)
		}
	}
}

func TestFleetLetsNoCommandDown(t *testing.T) {
	h := newFleetHub(t)
	// A hub set up with no accounts or permissions, so that only the gateway stands in the way.
	node := h.startNode(t, "hub-1", func(o *server.Options) {
		o.Accounts, o.Nkeys, o.SystemAccount, o.JetStream, o.TLSConfig = nil, nil, "", false, nil
		o.Cluster, o.Routes = server.ClusterOpts{}, nil
	})
	office, err := nats.Connect("", nats.InProcessServer(node))
	if err != nil {
		t.Fatal(err)
	}
	defer office.Close()
	reports, _ := office.SubscribeSync("state")
	h.run()
	if _, err := reports.NextMsg(2 * patience); err != nil {
		t.Fatal("no report came up: ", err)
	}
	h.insist("arm")
	// A stop needs no deadline, so it would act if it arrived.
	for _, subject := range []string{"rig.cmd.estop.engage", "cmd.estop.engage"} {
		if _, err := office.Request(subject, nil, time.Second); err == nil {
			t.Errorf("%s was answered", subject)
		}
	}
	if state := h.state("rig.state.controller"); state["emergency_stop"] != false {
		t.Errorf("the hub stopped the machine: %v", state)
	}
}
