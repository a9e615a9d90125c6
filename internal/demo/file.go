// Package demo runs a whole machine with no hardware: real services on simulated
// ports, a script that works the controls, and a live view in the terminal.
package demo

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"manifold/internal/config"
)

// Rewiring says how to move a machine file onto simulated ports.
type Rewiring struct {
	// Dir is an existing folder for the new file, its ports and its data.
	Dir string
	// Name and Listen replace the machine's name and its broker's address.
	Name, Listen string
	// Port, if set, is the simulated port of a file that has just one.
	Port string
	// Extra is YAML to add at the end.
	Extra string
}

var frameKey = regexp.MustCompile(`^(machine|data_dir|bus) *:`)

// Rewire writes a copy of a machine file whose ports are simulated ones, comments and all, and loads it.
func Rewire(text string, r Rewiring) (*config.Machine, error) {
	path := filepath.Join(r.Dir, "machine.yaml")
	original, err := config.Parse(path, text)
	if err != nil {
		return nil, err
	}
	if r.Port != "" && len(original.Ports) != 1 {
		return nil, fmt.Errorf("one port was named, but there are %d to simulate; name each in a file and use -c", len(original.Ports))
	}
	lines := strings.Split(text, "\n")
	for i, use := range original.Ports {
		port := cmp.Or(r.Port, fmt.Sprintf("./ports/%s-%d", use.Section, i+1))
		lines[use.Line-1] = strings.Replace(lines[use.Line-1], use.Written, port, 1)
	}
	inFrame := false
	lines = slices.DeleteFunc(lines, func(line string) bool {
		inFrame = frameKey.MatchString(line) || (inFrame && strings.HasPrefix(line, " "))
		return inFrame
	})
	text = fmt.Sprintf("machine: %s\nbus: {listen: %q}\n%s\n%s", r.Name, r.Listen, strings.Join(lines, "\n"), r.Extra)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		return nil, err
	}
	m, err := config.Load(path)
	if err != nil {
		return nil, err
	}
	// A port that the rewriting missed would put real hardware under the script.
	for _, use := range m.Ports {
		if use.Written != r.Port && !strings.HasPrefix(use.Written, "./ports/") {
			return nil, fmt.Errorf("cannot move port %s to a simulator; write it on the same line as its key", use.Written)
		}
	}
	return m, nil
}
