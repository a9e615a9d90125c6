package fleet_test

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"manifold/services/fleet/hub"
)

func (m *machine) complains(t *testing.T, words string) {
	t.Helper()
	await(t, "the complaint "+words, func() error {
		if problem := *m.problem.Load(); problem == nil || !strings.Contains(problem.Error(), words) {
			return fmt.Errorf("it is: %w", problem)
		}
		return nil
	})
	m.stop()
}

// stockLeaf joins the hub with any key or none, and none of the gateway's own restraint.
func (c *cluster) stockLeaf(t *testing.T, seed string) (*server.Server, *nats.Conn) {
	remote := &server.RemoteLeafOpts{Nkey: seed, TLS: true, TLSConfig: must(hub.Trusting(filepath.Join(c.dir, hub.CAName))),
		URLs: []*url.URL{{Scheme: "tls", Host: c.MachineAddresses()[0]}}}
	leaf := must(server.NewServer(&server.Options{DontListen: true, NoSigs: true, LeafNode: server.LeafNodeOpts{Remotes: []*server.RemoteLeafOpts{remote}}}))
	leaf.Start()
	t.Cleanup(leaf.Shutdown)
	conn := must(nats.Connect("", nats.InProcessServer(leaf)))
	t.Cleanup(conn.Close)
	return leaf, conn
}

func TestAccess(t *testing.T) {
	t.Parallel()
	c := startCluster(t, "north", "юг", "retired")
	north := c.machine("north", c.MachineAddresses()).start()
	other := t.TempDir()
	must(hub.Create(other, c.Nodes))
	stranger := must(hub.Add(other, "north")).MachineDir("north")

	t.Run("a gateway says what is wrong with its credentials", func(t *testing.T) {
		for _, test := range []struct{ key, ca, words string }{
			{key: filepath.Join(stranger, hub.KeyName), words: "refused this machine's key"},
			{key: filepath.Join(c.dir, "office.key"), words: "refused this machine's key"},
			{key: filepath.Join(other, "missing.key"), words: "manifold fleet add"},
			{key: filepath.Join(other, hub.CAName), words: "is not a key"},
			{key: north.options.KeyFile, ca: filepath.Join(other, hub.CAName), words: "not trusted"},
		} {
			m := c.machine("north", c.MachineAddresses())
			if m.options.KeyFile = test.key; test.ca != "" {
				m.options.CAFile = test.ca
			}
			m.start().raise()
			m.complains(t, test.words)
		}
		c.check(north)
	})

	t.Run("a leaf without a key is refused", func(t *testing.T) {
		_, conn := c.stockLeaf(t, "")
		await(t, "the refusal", func() error {
			log, _ := os.ReadFile(filepath.Join(c.NodeDir(c.Nodes[0]), "log"))
			for line := range strings.Lines(string(log)) {
				if strings.Contains(line, "lid:") && strings.Contains(line, "authentication error") && !strings.Contains(line, "Nkey") {
					return nil
				}
			}
			return os.ErrNotExist
		})
		if reply, err := conn.Request("event.a.b", nil, time.Second); err == nil {
			t.Errorf("the hub answered %s", reply.Data)
		}
	})

	t.Run("the office's port takes only the office's key", func(t *testing.T) {
		for _, key := range []nats.Option{nats.Name("no key"), must(nats.NkeyOptionFromSeed(north.options.KeyFile))} {
			conn, err := nats.Connect(fmt.Sprint("tls://127.0.0.1:", c.Nodes[0].OfficePort), key, nats.RootCAs(north.options.CAFile))
			if conn.Close(); err == nil || !strings.Contains(err.Error(), "Authorization Violation") {
				t.Errorf("got %v", err)
			}
		}
		if _, err := must(hub.Load(other)).Connect(); err == nil {
			t.Error("another hub's folder got in")
		}
	})

	t.Run("a machine neither hears nor speaks for another", func(t *testing.T) {
		_, conn := c.stockLeaf(t, strings.TrimSpace(string(must(os.ReadFile(filepath.Join(c.MachineDir("юг"), hub.KeyName))))))
		heard := must(conn.SubscribeSync(">"))
		await(t, "its own event", func() error {
			_, err := conn.Request("event.north.faults.change.0000000000000000", []byte("юг"), time.Second)
			return err
		})
		if reply, err := conn.Request("$JS.API.STREAM.INFO.EVENTS", nil, 300*time.Millisecond); err == nil && strings.Contains(string(reply.Data), "config") {
			t.Errorf("the hub answered %s", reply.Data)
		}
		north.raise()
		await(t, "north's event", north.settled)
		c.check(north)
		for m, err := heard.NextMsg(200 * time.Millisecond); err == nil; m, err = heard.NextMsg(200 * time.Millisecond) {
			if strings.Contains(string(m.Data), "north") {
				t.Errorf("heard %s", m.Subject)
			}
		}
		if events := must(c.office.History(t.Context(), "юг", 10)); len(events) == 0 || events[0].Subject != "event.north.faults.change" {
			t.Errorf("its history is %v", events)
		}
	})

	t.Run("a reload lets in and locks out", func(t *testing.T) {
		retired := c.machine("retired", c.MachineAddresses()).start()
		retired.raise()
		await(t, "the old machine", retired.settled)
		must(hub.Remove(c.dir, "retired"))
		c.Folder = must(hub.Add(c.dir, "new"))
		c.reload()
		for _, address := range c.MachineAddresses() {
			m := c.machine("new", []string{address}).start()
			await(t, "the new machine", m.settled)
			m.stop()
		}
		retired.raise()
		north.raise()
		await(t, "a machine that stayed", north.settled)
		c.check(north)
		retired.complains(t, "this machine")
		retired.raised--
		c.check(retired)
	})
}

func TestBadInputToTheOffice(t *testing.T) {
	dir := t.TempDir()
	nodes := must(hub.ParseNodes([]string{"a.example", "::1", "127.0.0.1"}))
	must(hub.Create(dir, nodes))
	must(hub.Add(dir, "north"))
	fails := func(_ any, err error) string { return fmt.Sprint(err) }
	for words, got := range map[string]string{
		"three or five":      fails(hub.ParseNodes([]string{"a"})),
		"is not a node":      fails(hub.ParseNodes([]string{"a", "b", `c"`})),
		"is not a port":      fails(hub.ParseNodes([]string{"a", "b", "c,1,2,70000"})),
		"is used twice":      fails(hub.ParseNodes([]string{"a", "b", "a"})),
		"is not empty":       fails(hub.Create(dir, nodes)),
		"cannot be a name":   fails(hub.Add(dir, "south", "../x")),
		"already":            fails(hub.Add(dir, "north")),
		"no machine named":   fails(hub.Remove(dir, "nroth")),
		"not a hub's folder": fails(hub.Add(t.TempDir(), "north")),
	} {
		if !strings.Contains(got, words) {
			t.Errorf("%q lacks %q", got, words)
		}
	}
	if machines := must(hub.Load(dir)).Machines; len(machines) != 1 {
		t.Errorf("the refusals left %v", machines)
	}
}

func TestHubFolderVersion1IsRead(t *testing.T) {
	folder := must(hub.Load("testdata/hub-v1"))
	if folder.Knows("north") != nil || folder.MachineAddresses()[2] != "127.0.0.1:7403" {
		t.Errorf("got %+v", folder)
	}
}
