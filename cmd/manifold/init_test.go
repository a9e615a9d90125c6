package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/workdir"
	"manifold/machines"
)

func orderFor(t *testing.T, path, text string) workdir.Order {
	t.Helper()
	m, err := config.Parse(path, text)
	if err != nil {
		t.Fatal(err)
	}
	return workdir.Order{Machine: m, Services: serviceNames(m), Roles: []string{bus.RoleOperator}, CanSimulate: canSimulate}
}

func exampleOrder(t *testing.T, name string) workdir.Order {
	t.Helper()
	text, _ := machines.Files.ReadFile(name)
	return orderFor(t, filepath.Join(t.TempDir(), name), string(text))
}

func initIn(t *testing.T, dir string, order workdir.Order) (compose []byte) {
	t.Helper()
	if _, err := workdir.Write(dir, order); err != nil {
		t.Fatal(err)
	}
	compose, _ = os.ReadFile(filepath.Join(dir, workdir.ComposeFile))
	return compose
}

func TestGeneratedComposeFile(t *testing.T) {
	expectGenerated(t, "../../deploy/compose.yaml", initIn(t, t.TempDir(), exampleOrder(t, fullMachine)))
}

func TestInitTakesEveryExampleAndChangesNothingTheSecondTime(t *testing.T) {
	names, _ := fs.Glob(machines.Files, "*.yaml")
	for _, name := range names {
		dir, order := t.TempDir(), exampleOrder(t, name)
		compose := initIn(t, dir, order)
		var parsed struct{ Services map[string]any }
		if err := yaml.UnmarshalWithOptions(compose, &parsed, yaml.AllowDuplicateMapKey()); err != nil {
			t.Fatal(name, err)
		}
		delete(parsed.Services, bus.RoleSim)
		if len(parsed.Services) != len(order.Services) {
			t.Errorf("%s has containers for %v", name, parsed.Services)
		}
		file := filepath.Join(dir, workdir.MachineFile)
		text, _ := os.ReadFile(file)
		secret, _ := bus.ReadSecret(filepath.Join(dir, "credentials"), bus.RoleOperator)
		again := initIn(t, dir, orderFor(t, file, string(text)))
		textAgain, _ := os.ReadFile(file)
		secretAgain, err := bus.ReadSecret(filepath.Join(dir, "credentials"), bus.RoleOperator)
		if string(again) != string(compose) || string(textAgain) != string(text) || secretAgain != secret || err != nil {
			t.Errorf("%s changed (%v):\n%s\n%s", name, err, textAgain, again)
		}
	}
}

func TestInitBringsTheLatchAndGivesASectionsFilesToItsServiceAlone(t *testing.T) {
	old, dir := t.TempDir(), t.TempDir()
	for _, name := range []string{"state/estop/rig.broker.json", "token"} {
		_ = os.MkdirAll(filepath.Dir(filepath.Join(old, name)), 0o755)
		_ = os.WriteFile(filepath.Join(old, name), []byte(name), 0o600)
	}
	const text = "machine: rig\ndata_dir: state\nmetrics: {token_file: token}\nthrottle: [{name: levers, port: /dev/ttyUSB7}]\n"
	compose := string(initIn(t, dir, orderFor(t, filepath.Join(old, "m.yaml"), text)))
	for _, name := range []string{"data/estop/rig.broker.json", "private/metrics/token"} {
		if _, err := os.Stat(filepath.Join(dir, name)); err != nil {
			t.Error(err)
		}
	}
	if strings.Count(compose, `"./private/`) != 1 || strings.Count(compose, `source: "/dev"`) != 1 || strings.Contains(compose, "demo") {
		t.Error(compose)
	}

	other := orderFor(t, filepath.Join(old, "m.yaml"), "machine: other\n")
	if _, err := workdir.Write(dir, other); err == nil || !strings.Contains(err.Error(), "is there already") {
		t.Error("it replaced another machine's file:", err)
	}
	_ = os.WriteFile(filepath.Join(old, workdir.ComposeFile), []byte("services: {}\n"), 0o644)
	if _, err := workdir.Write(old, other); err == nil || !strings.Contains(err.Error(), "not written by manifold") {
		t.Error("it replaced a stranger's compose file:", err)
	}
}

func TestWhoMayMoveValvesAndEndTheStop(t *testing.T) {
	m := exampleOrder(t, fullMachine).Machine
	who := func(subject func(role string) string) (allowed []string) {
		for _, role := range roles() {
			if slices.ContainsFunc(bus.MayPublish(m, role), func(pattern string) bool { return bus.Matches(pattern, "roin-200."+subject(role)) }) {
				allowed = append(allowed, role)
			}
		}
		return allowed
	}
	if got := who(func(string) string { return "cmd.slavebus.valves.set" }); !slices.Equal(got, []string{"controller"}) {
		t.Error("valves obey", got)
	}
	for _, role := range who(func(string) string { return "cmd.estop.reset" }) {
		if !slices.Contains(bus.Operators, role) {
			t.Error(role, "may reset the stop")
		}
	}
	var holders []string
	for _, service := range services() {
		if service.HoldsStop {
			holders = append(holders, service.Name)
		}
	}
	if got := who(func(role string) string { return "state.estop." + role }); !slices.Equal(got, holders) {
		t.Errorf("%v hold the latch and %v may publish it; mend bus.StopKeepers", holders, got)
	}
	if got := who(func(string) string { return "cmd.estop.engage" }); len(got) != len(roles())-1 || slices.Contains(got, bus.RoleTap) {
		t.Error("the stop may come from", got)
	}
}
