package workdir

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"manifold/internal/config"
	"manifold/internal/durable"
)

const firstSimulatedPort = 7001

// move is a machine file fitted to a working directory, and what has to come along.
type move struct {
	machine *config.Machine
	// copies maps each new place to the old one.
	copies map[string]string
	notes  []string
}

// planMove changes nothing on the disk.
func planMove(from *config.Machine, dir string, simulate bool) (*move, error) {
	mv := &move{copies: map[string]string{}}
	text := mv.movePorts(from, simulate)
	// The latch must come along, or moving house would end an emergency stop.
	mv.copies[filepath.Join(dir, dataDir, "estop")] = filepath.Join(string(from.DataDir), "estop")
	if from.Bus.Credentials != "" {
		mv.copies[filepath.Join(dir, credentialsDir)] = string(from.Bus.Credentials)
	}
	keys := [][2]string{{"bus.credentials", credentialsDir}, {"data_dir", dataDir}}
	for _, use := range from.Paths() {
		place := filepath.Join(privateDir, use.Section, filepath.Base(use.Path))
		if rest, ok := within(string(from.DataDir), use.Path); ok {
			place = filepath.Join(dataDir, rest)
		} else if rest, ok := within(filepath.Join(dir, privateDir, use.Section), use.Path); ok {
			place = filepath.Join(privateDir, use.Section, rest)
		} else if strings.Contains(from.Text, use.Path) {
			continue // written in full, as a certificate that something else renews would be
		}
		if other, taken := mv.copies[filepath.Join(dir, place)]; taken && other != use.Path {
			return nil, fmt.Errorf("%s and %s would both become %s; rename one", other, use.Path, place)
		}
		mv.copies[filepath.Join(dir, place)] = use.Path
		keys = append(keys, [2]string{use.Key, place})
	}

	var err error
	for _, key := range keys {
		if text, err = setKey(text, key[0], "../"+key[1]); err != nil {
			return nil, fmt.Errorf("%s: %w", from.File, err)
		}
	}
	if mv.machine, err = config.Parse(filepath.Join(dir, MachineFile), text); err != nil {
		return nil, fmt.Errorf("%s does not fit the new folder; write its ports and paths as plain values, with no alias: %w", from.File, err)
	}
	return mv, mv.verify(dir, keys, simulate)
}

// movePorts leaves real ports alone, unless told to simulate them. A relative one
// is a simulator's link to a pty, whose number another program could get after a restart.
func (mv *move) movePorts(from *config.Machine, simulate bool) string {
	lines := strings.Split(from.Text, "\n")
	for i, use := range from.Ports {
		simulated := fmt.Sprintf("tcp://127.0.0.1:%d", firstSimulatedPort+i)
		if (simulate || use.Written != use.Port) && use.Written != simulated {
			lines[use.Line-1] = strings.Replace(lines[use.Line-1], use.Written, simulated, 1)
			mv.notes = append(mv.notes, fmt.Sprintf("port %s is now the simulator's %s", use.Written, simulated))
		}
	}
	return strings.Join(lines, "\n")
}

// verify reads back what the edits meant to write.
func (mv *move) verify(dir string, keys [][2]string, simulate bool) error {
	got := map[string]string{"data_dir": string(mv.machine.DataDir), "bus.credentials": string(mv.machine.Bus.Credentials)}
	for _, use := range mv.machine.Paths() {
		got[use.Key] = use.Path
	}
	for _, key := range keys {
		if got[key[0]] != filepath.Join(dir, key[1]) {
			return fmt.Errorf("cannot set %s; write it as a plain value on the same line as its key", key[0])
		}
	}
	if simulate && !onLoopback(mv.machine) {
		return fmt.Errorf("cannot move every port of %s to the simulator; write each on the same line as its key", mv.machine.Name)
	}
	return nil
}

func onLoopback(m *config.Machine) bool {
	for _, use := range m.Ports {
		if address, tcp := strings.CutPrefix(use.Port, "tcp://"); !tcp || !config.IsLoopback(address) {
			return false
		}
	}
	return true
}

func within(dir, path string) (rest string, ok bool) {
	rest, err := filepath.Rel(dir, path)
	return rest, err == nil && filepath.IsLocal(rest)
}

// copyNew copies a file, or a folder's files, where there is none yet. A missing source is no error.
func copyNew(to, from string) error {
	info, err := os.Stat(from)
	if os.IsNotExist(err) || to == from {
		return nil
	} else if err != nil {
		return err
	}
	if info.IsDir() {
		entries, err := os.ReadDir(from)
		for _, entry := range entries {
			if err == nil && !entry.IsDir() {
				err = copyNew(filepath.Join(to, entry.Name()), filepath.Join(from, entry.Name()))
			}
		}
		return err
	}
	if _, err := os.Lstat(to); err == nil || !info.Mode().IsRegular() {
		return nil
	}
	data, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	return durable.WriteFile(to, data, info.Mode().Perm())
}
