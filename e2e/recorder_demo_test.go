package e2e

import (
	"encoding/json"
	"path/filepath"
	"testing"
)

func TestARecordingOfTheDemoReplaysIdentically(t *testing.T) {
	dir := t.TempDir()
	if out, status := manifold(t, "demo", "roin-200", "--listen", freeAddress(t), "--dir", dir, "--for", "8s"); status != 0 {
		t.Fatal(out)
	}
	out, status := manifold(t, "replay", "--json", filepath.Join(dir, "data", "recordings", "demo"))
	var result struct {
		Steps       map[string]int
		Differences []any
	}
	if err := json.Unmarshal([]byte(out), &result); err != nil || status != 0 || len(result.Differences) > 0 ||
		result.Steps["controller"] < 100 || result.Steps["faults"] < 100 {
		t.Fatal(status, out)
	}
}
