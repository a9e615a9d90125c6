package e2e

import (
	"archive/zip"
	"encoding/csv"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func unzip(t *testing.T, path string) map[string]string {
	t.Helper()
	archive, err := zip.OpenReader(path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = archive.Close() }()
	parts := map[string]string{}
	for _, file := range archive.File {
		part, err := file.Open()
		if err != nil {
			t.Fatal(err)
		}
		content, err := io.ReadAll(part)
		if err != nil {
			t.Fatal(err)
		}
		parts[file.Name] = string(content)
	}
	return parts
}

func wantAll(t *testing.T, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("no %q in:\n%s", word, text)
		}
	}
}

func TestAStopCanBeProvedAfterAKill(t *testing.T) {
	m := newTracks(t, "")
	text, err := os.ReadFile(m.file)
	if err != nil {
		t.Fatal(err)
	}
	recorded := string(text) + "recorder: {}\n# password: hunter2\n"
	m.write(recorded)
	gateway := m.run()
	// The recorder may have started after the first checkpoints.
	eventually(t, "a replay", func() bool { _, status := m.try("replay"); return status == 0 })
	m.insist("arm")
	m.levers.send(leftHalf)
	m.awaitDuty([4]byte{50})
	m.must("estop", "=cmd")
	wantAll(t, m.must("log", "mark", "seen"), "incident")
	live := filepath.Join(m.dir, "live.zip")
	m.must("report", "-o", live)
	gateway.end(t, syscall.SIGKILL)

	wantAll(t, m.must("log"), "estop: =cmd (by operator)", "mark: seen", "unfinished")
	wantAll(t, m.must("log", "print", "--incident", "last", "state.throttle.*"), "left_percent=50")
	var line struct {
		Subject string
		Data    struct{ Reason string }
	}
	if err := json.Unmarshal([]byte(m.must("log", "export", "--last", "1m", "cmd.estop.>")), &line); err != nil || line.Data.Reason != "=cmd" {
		t.Error(line, err)
	}
	rows, err := csv.NewReader(strings.NewReader(m.must("log", "export", "--format", "csv", "cmd.estop.>"))).ReadAll()
	if err != nil || len(rows) != 2 || !slices.Equal(rows[1][2:], []string{"rig.cmd.estop.engage", "'=cmd"}) {
		t.Error(rows, err)
	}
	m.refused("log export -o "+live, "there already")
	m.refused("log print --incident 99", "no incident 99")
	m.refused("log print --to 2001-01-01", "no record matches")
	if out, status := m.try("log", "print", "--from", "noon"); status != 2 {
		t.Error(status, out)
	}

	wantAll(t, m.must("replay"), "every output is identical")
	m.write(strings.Replace(recorded, "ramp: 0s", "top_speed_percent: 40", 1))
	m.refused("replay", "valves.ao1 was 50, and is now 20")

	m.write(recorded + "consle: {password: hunter2}\n")
	stopped := filepath.Join(m.dir, "stopped.zip")
	m.must("report", "-o", stopped)
	parts := unzip(t, live)
	wantAll(t, parts["states.jsonl"]+parts["faults.json"], "sent_frames", "FAIL_ESTOP")
	if strings.Contains(parts["contents.txt"], "MISSING") {
		t.Error(parts["contents.txt"])
	}
	parts = unzip(t, stopped)
	wantAll(t, parts["check.txt"]+parts["contents.txt"]+parts["fault-history.json"], `"consle"`, "MISSING: no broker", "FAIL_ESTOP", "incidents/")
	sent := filepath.Join(m.dir, "recent.mrec")
	if err := os.WriteFile(sent, []byte(parts["recent.mrec"]), 0o600); err != nil {
		t.Fatal(err)
	}
	if out, status := manifold(t, "replay", sent); status != 0 {
		t.Error(out)
	}
	parts["the recorded file"] = m.must("log", "config", "--file", sent)
	for name, content := range parts {
		if strings.Contains(content, "hunter2") {
			t.Errorf("%s holds the password", name)
		}
	}
}
