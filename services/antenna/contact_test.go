package antenna_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"manifold/internal/servicetest"
)

func (b bench) wantContact(within time.Duration, address, baud int) {
	b.Helper()
	s := b.after(within)
	b.equal([]any{s.Online, s.Address, s.Baud}, []any{true, address, baud})
}

func (b bench) restart() {
	b.Stop("antenna")
	b.Start("antenna")
}

func TestANewAddressAndBaudRateKeepContactAcrossARestart(t *testing.T) {
	run(t, "", func(b bench) {
		b.ok(b.write("address", "9"))
		b.ok(b.write("baud", "9600"))
		b.ok(b.point(1, 2))
		b.restart()
		b.wantContact(300*ms, 9, 9600)
		b.ok(b.write("baud", "921600"))
		b.wantContact(300*ms, 9, 921600)
	})
}

func TestAChangeThatWaitsForARebootIsFollowed(t *testing.T) {
	run(t, "", func(b bench) {
		b.set("link_after_reboot", "on")
		b.ok(b.write("address", "9"))
		b.ok(b.write("baud", "57600"))
		b.restart()
		b.wantContact(300*ms, 1, 115200)
		b.set("register", "reboot=1")
		b.wantContact(2*time.Second, 9, 57600)
	})
}

func TestAChangeWhoseReplyIsLostKeepsContact(t *testing.T) {
	run(t, "", func(b bench) {
		change := background(func() error { return b.write("address", "9") })
		time.Sleep(50 * ms) // it is making sure that address 9 is free
		b.set("drop", "1")
		b.ok(change())
		b.wantContact(300*ms, 9, 115200)
		b.wantWrites("address: 9")
	})
}

func TestAChangeThatWouldLoseContactIsRefused(t *testing.T) {
	run(t, neighbor, func(b bench) {
		b.fails(b.write("address", "2"), "another controller")
		b.Set("horn", "register", "address=3") // now a stranger
		b.fails(b.write("address", "3"), "another controller")
		b.ok(os.WriteFile(filepath.Join(string(b.Config.DataDir), "antenna"), nil, 0o600))
		b.fails(b.write("address", "4"), "cannot be remembered")
		b.wantWrites()
		b.wantContact(time.Second, 1, 115200)
	})
	s := setup("")
	s.File = strings.Replace(s.File, "port: a", `port: "tcp://127.0.0.1:1"`, 1)
	servicetest.Run(t, s, func(t *testing.T, m *servicetest.Machine) {
		b := bench{m, t}
		b.fails(b.write("baud", "9600"), "serial server")
	})
}

func TestTheStoredContact(t *testing.T) {
	fixture, err := os.ReadFile("testdata/contact-version1.json")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		keys, stored, problem string
		address               int
	}{
		{"address: 1", string(fixture), "was changed", 9},
		{"address: 5", string(fixture), "", 5}, // the file has been edited since
		{"address: 1", string(fixture[:20]), "is ignored", 1},
	} {
		run(t, c.keys, func(b bench) {
			b.Stop("antenna")
			path := filepath.Join(string(b.Config.DataDir), "antenna", "rig.dish.json")
			b.ok(os.MkdirAll(filepath.Dir(path), 0o700))
			b.ok(os.WriteFile(path, []byte(c.stored), 0o600))
			b.Start("antenna")
			b.equal(b.after(time.Second).Address, c.address)
			if got := b.Problems("antenna"); !strings.Contains(got, c.problem) || (got == "") != (c.problem == "") {
				b.Fatalf("problems: %q, want %q", got, c.problem)
			}
		})
	}
}
