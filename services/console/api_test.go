package console_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"manifold/internal/config"
)

func TestAnotherSiteCannotCommand(t *testing.T) {
	run(t, "", func(t *testing.T, r *rig) {
		r.drive()
		for _, headers := range [][]string{
			{"Origin", "http://other.example"},
			{"Origin", "http://localhost:9999"},
			{"Origin", "null"},
			{"Sec-Fetch-Site", "same-site"},
			{"Host", "other.example:8080", "Origin", "http://other.example:8080"},
			{"Host", "localhost.other.example"},
			{"Host", "192.0.2.1:8080"},
		} {
			r.expect(http.StatusForbidden, "", "commands/controller.disarm", "{}", headers...)
		}
		if _, err := r.dial(http.Header{"Origin": {"http://other.example"}}); err == nil {
			t.Error("another site opened a socket")
		}
		r.expect(http.StatusUnsupportedMediaType, "", "commands/controller.arm", r.now(), "Content-Type", "text/plain")
		if !r.armed() {
			t.Fatal("one of them was obeyed")
		}
		r.expect(http.StatusOK, "", "commands/controller.disarm", "{}", "Origin", "http://localhost:8080")
	})
}

func TestRolesAndTheLog(t *testing.T) {
	run(t, withUsers(), func(_ *testing.T, r *rig) {
		for _, path := range []string{"machine", "states", "clock", "socket", "settings", "actions", "firmware", "calibration"} {
			r.expect(http.StatusUnauthorized, "log in", path, "")
		}
		r.expect(http.StatusUnauthorized, "log in", "commands/estop.engage", "{}")

		r.login("view")
		r.expect(http.StatusOK, "rig.state.controller", "states?pattern=rig.state.controller", "", "Host", "Gateway.local:8080")
		r.expect(http.StatusOK, "FAIL_CONNECTION", "commands/faults.report", "{}")
		r.expect(http.StatusOK, "", "commands/estop.engage", "garbled, and a stop all the same")
		r.expect(http.StatusForbidden, "needs the role operate", "commands/estop.reset", r.now())
		p := r.open()
		p.send(`{"type":"take"}`)
		r.Await(time.Second, "the refusal", p.hears("needs the role operate"))

		r.login("operate")
		r.expect(http.StatusOK, "", "commands/estop.reset", r.now())
		for _, path := range []string{"settings/apply", "settings/preview", "firmware/image", "firmware/flash", "calibration/gyro", "commands/controller.manual"} {
			r.expect(http.StatusForbidden, "needs the role configure", path, r.now())
		}
		r.expect(http.StatusForbidden, "needs the role configure", "settings", "")

		r.login("configure")
		r.expect(http.StatusForbidden, "does not offer", "commands/slavebus.valves.set", r.now())
		r.expect(http.StatusForbidden, "does not offer", "commands/sim.set", r.now())
		r.expect(http.StatusNotFound, "no command", "commands/gate.*.open", r.now())
		time.Sleep(time.Millisecond)
		r.expect(http.StatusOK, `"user":"operate","address":"","action":"estop.reset","detail":"","refusal":""`, "actions", "")
		r.expect(http.StatusOK, `"user":"view","address":"","action":"estop.reset","detail":"","refusal":"this needs`, "actions", "")
		r.expect(http.StatusOK, "", "logout", "{}")
		r.expect(http.StatusUnauthorized, "", "machine", "")
	})
}

func TestTheLogOfVersionOneIsReadPastATornEntry(t *testing.T) {
	const entry = `{"time_unix_ms":"1700000000000","user":"anna","address":"127.0.0.1","action":"controller.arm","detail":"","refusal":"","version":1}`
	run(t, "", func(t *testing.T, r *rig) {
		dir := filepath.Join(string(r.Config.DataDir), "console")
		_ = os.MkdirAll(dir, 0o755)
		if err := os.WriteFile(filepath.Join(dir, "actions.jsonl"), []byte("\n"+entry+"\n"+entry[:40]), 0o644); err != nil {
			t.Fatal(err)
		}
		r.ask("commands/controller.disarm", "{}")
		time.Sleep(time.Millisecond)
		r.expect(http.StatusOK, `"controller.disarm","detail":"","refusal":"","version":1},`+entry+"]", "actions", "")
	})
}

func TestLoginAttemptsAreLimited(t *testing.T) {
	run(t, withUsers(), func(_ *testing.T, r *rig) {
		right := fmt.Sprintf(`{"name":"view","password":%q}`, password)
		for range 10 {
			r.login("view")
		}
		r.expect(http.StatusUnauthorized, "wrong name or password", "login", strings.Replace(right, "view", "nobody", 1))
		for range 4 {
			r.expect(http.StatusUnauthorized, "wrong name or password", "login", `{"name":"view","password":"guess"}`)
		}
		r.expect(http.StatusTooManyRequests, "try again in 1m", "login", right)
		r.expect(http.StatusOK, "", "machine", "")
		r.Stop("controller")
		r.Stop("slavebus")
		time.Sleep(time.Minute)
		r.login("view")
	})
}

func TestNoCommandActsLateOrTwice(t *testing.T) {
	run(t, "", func(_ *testing.T, r *rig) {
		const arm = "commands/controller.arm"
		r.open().send(`{"type":"take"}`)
		r.expect(http.StatusBadRequest, "clock_ms must be", arm, "{}")
		r.expect(http.StatusBadRequest, "clock_ms must be", arm, `{"clock_ms":9000000000000000000}`)
		r.expect(http.StatusBadRequest, "unknown field", arm, `{"clock":1}`)
		old := r.now()
		time.Sleep(2 * time.Second)
		r.expect(http.StatusConflict, "too late", arm, old)
		body := r.now()
		r.expect(http.StatusOK, "", arm, body)
		r.expect(http.StatusConflict, "not done twice", arm, body)

		time.Sleep(10 * time.Millisecond)
		beforeTheStop := r.now()
		time.Sleep(10 * time.Millisecond)
		r.expect(http.StatusOK, "", "commands/controller.disarm", "{}")
		r.expect(http.StatusConflict, "a stop came after", arm, beforeTheStop)
	})
}

func TestABrowserCannotNameAFlasher(t *testing.T) {
	run(t, "", func(t *testing.T, r *rig) {
		if err := os.WriteFile(r.Config.File, []byte(r.Config.Text), 0o644); err != nil {
			t.Fatal(err)
		}
		r.expect(http.StatusConflict, "flasher", "settings/apply", strings.Replace(r.now(), "{", `{"edits":[{"path":["firmware"],"value":{"valves":["true","{file}"]}}],`, 1))
		r.expect(http.StatusBadRequest, "unknown field", "firmware/flash", `{"command":["true"]}`)
		r.expect(http.StatusOK, `"bytes":4`, "firmware/image", ":0400000001020304F2\n:00000001FF\n", "Content-Type", "application/octet-stream")
		r.expect(http.StatusConflict, "not the file", "firmware/flash", r.now())
	})
}

func TestTheSectionIsChecked(t *testing.T) {
	for section, want := range map[string]string{
		`{listen: "0.0.0.0:8080"}`:                                   "refused without credentials",
		`{hosts: [gateway.local]}`:                                   "with no password",
		`{users: [{name: anna, role: view, password_hash: secret}]}`: "not a bcrypt hash",
		`{tls: {cert: a.pem}}`:                                       "go together",
		`{buttons: [left_x]}`:                                        "already",
		`{controls: "<img src=x onerror=alert(1)>"}`:                 "cannot be a name",
	} {
		if _, err := config.Parse("machine.yaml", "machine: rig\nconsole: "+section); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", section, err, want)
		}
	}
}
