package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/logging"
	"manifold/internal/simkit"
)

// Demo is one run.
type Demo struct {
	// Text is the machine file, with its real ports.
	Text string
	// Extra is YAML to add to it, such as a console section.
	Extra string
	// Script works the machine once through, and is repeated. Nil leaves that to the user.
	Script func(*Hands) error
	// Notes are lines to show under the title.
	Notes []string

	// Dir keeps the machine file, log and data. If empty, they last only as long as the demo.
	Dir    string
	Listen string

	Services   []actor.Service
	Simulators []simkit.Simulator
	Out        io.Writer
	// Redraw shows one screen that changes; otherwise lines follow each other.
	Redraw bool
}

// Run runs the demo until ctx ends.
func (d Demo) Run(ctx context.Context) error {
	if d.Dir == "" {
		dir, err := os.MkdirTemp("", "manifold-demo-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }()
		d.Dir = dir
	} else if err := claimDir(d.Dir); err != nil {
		return err
	}
	m, err := Rewire(d.Text, Rewiring{Dir: d.Dir, Name: client.DemoMachine, Listen: d.Listen, Extra: d.Extra})
	if err != nil {
		return err
	}
	if err := checkFree(m.Bus.Listen); err != nil {
		return err
	}
	logFile, err := os.Create(filepath.Join(d.Dir, logName))
	if err != nil {
		return err
	}
	defer func() { _ = logFile.Close() }()
	log, flush := logging.New(logFile, slog.LevelInfo, false)
	defer flush()
	return d.run(ctx, m, log)
}

const logName = "demo.log"

// claimDir refuses a folder whose machine.yaml is not an earlier demo's.
func claimDir(dir string) error {
	_, fileErr := os.Stat(filepath.Join(dir, "machine.yaml"))
	if _, logErr := os.Stat(filepath.Join(dir, logName)); fileErr == nil && logErr != nil {
		return fmt.Errorf("%s holds a machine.yaml that the demo would overwrite; name an empty folder", dir)
	}
	return os.MkdirAll(dir, 0o755)
}

func checkFree(address string) error {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("%w; stop the other demo or broker, or give --listen another address", err)
	}
	return listener.Close()
}

func (d Demo) run(ctx context.Context, m *config.Machine, log *slog.Logger) error {
	services, err := actor.Select(d.Services, m, nil)
	if err != nil {
		return err
	}
	rig, err := simkit.Start(m, d.Simulators...)
	if err != nil {
		return err
	}
	defer rig.Close()
	// Dialling in process, the script cannot reach any machine but this one.
	local := &bus.Local{}
	rig.Listen(bus.Options{Machine: string(m.Name), Address: m.Bus.Address(), Role: bus.RoleSim, Dial: local.Dial})

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	screen := newScreen(d, m)
	var helpers sync.WaitGroup
	helpers.Go(func() { screen.run(ctx, local) })
	if d.Script != nil {
		helpers.Go(func() { play(ctx, d.Script, rig, local, screen.say) })
	}
	err = actor.Run(ctx, m, services, actor.Options{Log: log, Local: local, All: d.Services})
	stop()
	helpers.Wait()
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}
