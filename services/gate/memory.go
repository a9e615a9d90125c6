package gate

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"sync"
	"time"

	"manifold/internal/durable"
)

const memoryVersion = 1

// memory is what must outlive the process for the emergency stop's rules to hold.
type memory struct {
	Version int `json:"version"`
	// SeenStops are the emergency stops that have been acted on. Acting on one
	// again would stop a gate that somebody has since opened to get out.
	SeenStops []string `json:"seen_stops,omitempty"`
	// UserStop: a caller's stop may hold the gate, so a reset must not release it.
	UserStop bool `json:"user_stop,omitempty"`
	// UserStopAcked: that stop is known to hold.
	UserStopAcked bool `json:"user_stop_acked,omitempty"`
	// Check: the emergency stop found no sign of motion, and waits for a fresh status to be sure.
	Check bool `json:"check,omitempty"`
	// StopOwed: the emergency stop's own stop has not been acknowledged yet.
	StopOwed bool `json:"stop_owed,omitempty"`
	// EStopHolds: the emergency stop's own stop may hold the gate, so a reset owes it a release.
	EStopHolds bool `json:"estop_holds,omitempty"`
}

// memoryFile keeps one gate's memory on the disk, without making the line wait for it.
type memoryFile struct {
	path    string
	changed chan struct{}

	mu     sync.Mutex
	newest string
}

func newMemoryFile(dataDir, gate string) *memoryFile {
	return &memoryFile{path: filepath.Join(dataDir, "gate", gate+".json"), changed: make(chan struct{}, 1)}
}

// load returns what the last run left. Without a readable file it knows of no stop, and so releases none.
func (f *memoryFile) load() (memory, error) {
	var m memory
	err := durable.ReadJSON(f.path, memoryVersion, &m)
	if err != nil {
		m = memory{Version: memoryVersion}
	}
	f.newest = encode(m)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return m, fmt.Errorf("%s is unreadable, so a reset will not release an earlier stop; use `manifold gate release` (%w)", f.path, err)
	}
	// Time has passed, so look before sending a stop that would lock the gate.
	m.Check, m.StopOwed = m.Check || m.StopOwed, false
	return m, nil
}

func encode(m memory) string {
	text, _ := json.Marshal(m) // Flags and strings cannot fail.
	return string(text) + "\n"
}

// put has m written if it differs from what was put before. It never blocks.
func (f *memoryFile) put(m memory) {
	text := encode(m)
	f.mu.Lock()
	defer f.mu.Unlock()
	if text == f.newest {
		return
	}
	f.newest = text
	select {
	case f.changed <- struct{}{}:
	default:
	}
}

// keep writes each change until close, trying a failed write again every second.
func (f *memoryFile) keep(problem func(error)) {
	var retry <-chan time.Time
	for open := true; open; {
		select {
		case _, open = <-f.changed:
			if !open && retry == nil {
				return
			}
		case <-retry:
		}
		f.mu.Lock()
		text := f.newest
		f.mu.Unlock()
		if err := durable.WriteFile(f.path, []byte(text), 0o644); err != nil {
			retry = time.After(time.Second)
			problem(fmt.Errorf("cannot write %s, so a restart would forget whose stop holds the gate; make its folder writable", f.path))
		} else {
			retry = nil
			problem(nil)
		}
	}
}

func (f *memoryFile) close() { close(f.changed) }
