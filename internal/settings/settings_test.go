package settings_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/servicetest"
	"manifold/internal/settings"
	"manifold/internal/simkit"
	"manifold/services/throttle"
	leversim "manifold/services/throttle/sim"
)

// consoleConfig is the section of a stand-in for the console.
type consoleConfig struct {
	Listen string      `yaml:"listen"`
	Key    config.Path `yaml:"key"`
}

var consoleSection = config.Register[consoleConfig]("console", "")

const rigFile = `machine: rig
console: {listen: good, key: ./key} # ours
throttle:
  - {name: levers, port: ./levers}
  - {name: spare, port: ./spare}
firmware:
  levers: [flash, "{file}", "{port}"]
`

func mustWrite(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o640); err != nil {
		t.Fatal(err)
	}
}

func outcomes(t *testing.T, editor settings.Editor) string {
	t.Helper()
	versions, err := editor.Versions()
	if err != nil {
		t.Fatal(err)
	}
	var words []string
	for _, v := range slices.Backward(versions) {
		words = append(words, string(v.Outcome))
	}
	return strings.Join(words, " ")
}

// rig is a running gateway, changed from its console.
type rig struct {
	*servicetest.Machine
	t      *testing.T
	env    atomic.Pointer[actor.Env]
	starts atomic.Int32
}

func withRig(t *testing.T, test func(t *testing.T, r *rig, editor settings.Editor)) {
	r := &rig{}
	console := actor.Service{Name: "console", Run: func(_ context.Context, env *actor.Env) error {
		if r.starts.Add(1); consoleSection.Of(env.Machine).Listen == "taken" {
			return errors.New("address in use")
		}
		r.env.Store(env)
		return nil
	}}
	servicetest.Run(t, servicetest.Setup{File: rigFile, Services: []actor.Service{throttle.Service, console}, Simulators: []simkit.Simulator{leversim.Simulator},
		Before: func(m *servicetest.Machine) { mustWrite(t, m.Config.File, rigFile) },
	}, func(t *testing.T, m *servicetest.Machine) {
		time.Sleep(2 * time.Second)
		r.Machine, r.t = m, t
		test(t, r, settings.Editor{File: m.Config.File, Reach: r.env.Load().Reach(), Remote: true, Self: "console"})
	})
}

func (r *rig) set(editor settings.Editor, key, value string) (settings.Result, error) {
	return editor.Apply(r.t.Context(), settings.Change{Edits: []settings.Edit{edit(r.t, key, value)}, User: "tester"})
}

func (r *rig) expectFile(want string) {
	r.t.Helper()
	if got, _ := os.ReadFile(r.Config.File); string(got) != want {
		r.t.Fatalf("the file is:\n%s", got)
	}
}

func TestOnlyTheServiceConcernedRestarts(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig, editor settings.Editor) {
		result, err := r.set(editor, "throttle.spare.port", "spare")
		if err != nil || fmt.Sprint(result.Restarted) != "[throttle]" || r.starts.Load() != 1 {
			t.Fatalf("%+v, %v, %d starts of the console", result, err, r.starts.Load())
		}
		if after := servicetest.State(r.Machine, bus.Health, "throttle"); after.Restarts != 0 || len(after.Problems) > 0 {
			t.Errorf("a change of settings counts as a failure: %v", after)
		}
		if latest := r.env.Load().Latest(); config.Digest(latest.Text) != result.Digest {
			t.Error("the console does not see the new file")
		}
		if result, err = editor.Apply(t.Context(), settings.Change{Text: new(r.env.Load().Latest().Text + "# a comment\n")}); err != nil || len(result.Restarted) > 0 {
			t.Fatalf("%+v, %v", result, err)
		}
		if _, err := editor.Apply(t.Context(), settings.Change{Restore: 1, Base: config.Digest(rigFile)}); !errors.Is(err, settings.ErrStale) {
			t.Fatal(err)
		}
		if _, err := editor.Apply(t.Context(), settings.Change{Restore: 1, Base: result.Digest}); err != nil {
			t.Fatal(err)
		}
		if r.expectFile(rigFile); outcomes(t, editor) != "found applied applied applied" {
			t.Error(outcomes(t, editor))
		}
	})
}

func TestADeviceThatFallsSilentRollsTheChangeBack(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig, editor settings.Editor) {
		if _, err := r.set(editor, "throttle.spare.port", "./typo"); !errors.Is(err, settings.ErrRolledBack) || !strings.Contains(err.Error(), "spare answered before") {
			t.Fatal(err)
		}
		if r.expectFile(rigFile); !servicetest.State(r.Machine, bus.ThrottleState, "spare").Online {
			t.Error("the lever is not back")
		}
		result, err := editor.Apply(t.Context(), settings.Change{Restore: 2, Force: true})
		if err != nil || !slices.Contains(result.Warnings, "spare does not answer") || outcomes(t, editor) != "found rolled_back applied" {
			t.Fatalf("%+v, %v, %s", result, err, outcomes(t, editor))
		}
	})
}

func TestTheConsoleAnswersBeforeItsOwnRestart(t *testing.T) {
	for listen, want := range map[string]string{"other": "found applied", "taken": "found rolled_back"} {
		withRig(t, func(t *testing.T, r *rig, editor settings.Editor) {
			if result, err := r.set(editor, "console.listen", listen); err != nil || !result.SelfRestart || r.starts.Load() != 1 {
				t.Fatalf("%+v, %v", result, err)
			}
			if _, err := r.set(editor, "console.listen", "meanwhile"); !errors.Is(err, settings.ErrBusy) {
				t.Fatal(err)
			}
			time.Sleep(5 * time.Second)
			running := strings.Replace(listen, "taken", "good", 1)
			if got := consoleSection.Of(r.env.Load().Machine).Listen; got != running || outcomes(t, editor) != want || r.Problems("console") != "" {
				t.Errorf("it listens on %s; the versions are %s; %s", got, outcomes(t, editor), r.Problems("console"))
			}
			r.expectFile(strings.Replace(rigFile, "good", running, 1))
		})
	}
}

func TestABrowserCannotChooseAProgramOrAFile(t *testing.T) {
	editor := settings.Editor{File: filepath.Join(t.TempDir(), "machine.yaml"), Remote: true}
	for _, onDisk := range []string{rigFile, rigFile + "oops: [\n"} {
		mustWrite(t, editor.File, onDisk)
		if m, err := config.Load(editor.File); err == nil {
			_ = settings.KeepFound(m)
		}
		for _, c := range []struct{ old, new, want string }{
			{"[flash,", "[sh,", "flasher"},
			{`"{port}"]`, `"{port}", -x]`, "flasher"},
			{"firmware:", "firmware:\n  spare: [sh, \"{file}\"]", "flasher"},
			{"firmware:\n  levers:", "firmware:\n  spare:", "flasher"},
			{"firmware:", "firmware:\n  <<: {spare: [sh, \"{file}\"]}", "flasher"},
			{"firmware:", "firmware:\n  # note\r  spare: [sh, \"{file}\"]", "flasher"},
			{"./levers", `"./a; b"`, "flasher"},
			{"./key", "./other", "file of the gateway"},
			{"machine: rig", "machine: rig\ndata_dir: ./elsewhere", "data_dir"},
			{"./spare", "./other", ""},
			{"firmware:\n  levers:", "firmware:\n  # a note\n  levers:", ""},
		} {
			change := settings.Change{Text: new(strings.Replace(rigFile, c.old, c.new, 1))}
			preview, err := editor.Preview(change)
			if err != nil {
				t.Fatal(err)
			}
			if got := preview.Err(); (got == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(got), c.want) {
				t.Errorf("%q: got %v, want %q", c.new, got, c.want)
			} else if c.want != "" {
				if _, err := editor.Apply(t.Context(), change); err == nil || !strings.Contains(err.Error(), c.want) {
					t.Errorf("%q was applied: %v", c.new, err)
				}
			}
		}
	}
}

func TestStoredVersionsStayReadable(t *testing.T) {
	dir := t.TempDir()
	editor := settings.Editor{File: filepath.Join(dir, "machine.yaml")}
	mustWrite(t, editor.File, "machine: rig\nthrottle: [\n")
	folder := filepath.Join(dir, "data", "settings", "rig")
	if err := os.CopyFS(folder, os.DirFS("testdata/format-1")); err != nil {
		t.Fatal(err)
	}
	mustWrite(t, filepath.Join(folder, "000002.json"), `{"format": 2, "text": {}}`)
	mustWrite(t, filepath.Join(folder, "000003.json"), `{"format": 1, "digest": "00", "text": "machine: other"}`)
	v, err := editor.Version(1)
	if got := fmt.Sprintln(v.Time.Year(), v.User, v.Note, v.Outcome, v.Text); err != nil || got != "2026 root first applied machine: rig # ours\n\n" {
		t.Errorf("%q, %v", got, err)
	}
	for number, want := range map[int]string{2: "upgrade", 3: "damaged", 4: "no version 4"} {
		if _, err := editor.Version(number); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("version %d: %v", number, err)
		}
	}
	if got := outcomes(t, editor); got != "applied unreadable unreadable" {
		t.Error(got)
	}
}
