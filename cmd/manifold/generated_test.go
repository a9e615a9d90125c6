package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/machines"
)

// expectGenerated compares a committed file with what the code says; `make generate` rewrites it.
func expectGenerated(t *testing.T, path string, want []byte) {
	t.Helper()
	if os.Getenv("UPDATE") != "" {
		if err := os.WriteFile(path, want, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, _ := os.ReadFile(path); !bytes.Equal(got, want) {
		t.Fatalf("%s is out of date; run make generate", path)
	}
}

func TestGeneratedSubjectPage(t *testing.T) {
	page := "# Subjects\n\nGenerated from the subject table. `M` is the machine's name. [The bus](bus.md) explains headers and replies.\n"
	for _, part := range []struct {
		kind          bus.Kind
		title, timing string
	}{{bus.State, "States", "Period"}, {bus.Command, "Commands", "Deadline within"}, {bus.Event, "Events", "Period"}, {bus.Wire, "Wire", "Period"}} {
		page += fmt.Sprintf("\n## %s\n\n| Subject | Message | %s | Sent by | Recorded | Meaning |\n|---|---|---|---|---|---|\n", part.title, part.timing)
		for _, row := range bus.Table() {
			if row.Kind != part.kind {
				continue
			}
			message, timing, from := string(row.Type.Descriptor().Name()), "", strings.Join(row.From, ", ")
			if row.Result != nil {
				message += " → " + string(row.Result.ProtoReflect().Descriptor().Name())
			}
			switch {
			case row.Stop:
				timing, from = "never late", "any role but tap"
			case row.Period+row.Life > 0:
				timing = (row.Period + row.Life).String()
			}
			if row.Own {
				from = "each service"
			}
			page += fmt.Sprintf("| `%s` | %s | %s | %s | %s | %s |\n", strings.Replace(row.Subject("M", "DEVICE"), "*", "SERVICE", 1),
				message, timing, from, map[bool]string{true: "yes", false: "no"}[row.Recorded], row.Doc)
		}
	}
	expectGenerated(t, "../../docs/subjects.md", []byte(page))
}

func TestTheSchemaTakesEveryExampleAndNoMistake(t *testing.T) {
	text, err := config.Schema()
	if err != nil {
		t.Fatal(err)
	}
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	compiler := jsonschema.NewCompiler()
	if err != nil || compiler.AddResource("schema.json", document) != nil {
		t.Fatal(err)
	}
	schema := compiler.MustCompile("schema.json")
	validate := func(text []byte) error {
		asJSON, err := yaml.YAMLToJSON(text)
		if err != nil {
			t.Fatal(err)
		}
		value, _ := jsonschema.UnmarshalJSON(bytes.NewReader(asJSON))
		return schema.Validate(value)
	}
	names, _ := fs.Glob(machines.Files, "*.yaml")
	for _, name := range names {
		example, _ := machines.Files.ReadFile(name)
		if err := validate(example); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	for _, unit := range []string{"{name: a}", "{name: a, port: b, levers: 3}", "{name: a, port: b, stale_after: 5}", "{name: a, port: b, laout: twin}"} {
		if validate([]byte("machine: rig\nthrottle: ["+unit+"]")) == nil {
			t.Error("the schema takes", unit)
		}
	}
}
