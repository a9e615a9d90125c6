package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"runtime/debug"
	"runtime/pprof"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/config"
	"manifold/internal/rawio"
	"manifold/internal/realtime"
	"manifold/internal/vitals"
)

func init() { runHooks = append(runHooks, trimHeap, applyRealTime, startProfile) }

// trimHeap collects a little sooner than Go would: the heap is small, so a collection is short.
func trimHeap(context.Context, *config.Machine, []actor.Service, *slog.Logger) error {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(60)
	}
	return nil
}

// applyRealTime leaves alone a process that has no part in the control path. A
// refusal only makes the machine slower, so it runs on.
func applyRealTime(_ context.Context, m *config.Machine, chosen []actor.Service, log *slog.Logger) error {
	if !slices.ContainsFunc(chosen, func(s actor.Service) bool { return slices.Contains(vitals.ControlPath, s.Name) }) {
		return nil
	}
	realtime.AskShortSlices()
	wanted := realtime.Section.Of(m)
	if wanted == nil {
		return nil
	}
	if err := wanted.Apply(); err != nil {
		log.Warn("the realtime section is not in full effect", "cause", err)
	} else {
		log.Info("running in real time", "priority", wanted.Priority, "lock_memory", wanted.LockMemory)
	}
	return nil
}

// batchedDial suits a client whose output people read: it spares the broker a wake-up for each message.
func batchedDial(options client.Options) func() (net.Conn, error) {
	return func() (net.Conn, error) {
		conn, err := net.DialTimeout("tcp", cmp.Or(options.Address, client.DemoAddress), time.Second)
		if err != nil {
			return nil, err
		}
		return rawio.Batch(conn, 20*time.Millisecond), nil
	}
}

// startProfile writes, when the program ends, where its time and its memory went.
func startProfile(context.Context, *config.Machine, []actor.Service, *slog.Logger) error {
	prefix := os.Getenv("MANIFOLD_PROFILE")
	if prefix == "" {
		return nil
	}
	cpu, err := os.Create(prefix + ".cpu.prof")
	if err != nil {
		return fmt.Errorf("MANIFOLD_PROFILE: %w", err)
	}
	heap, err := os.Create(prefix + ".heap.prof")
	if err != nil {
		return fmt.Errorf("MANIFOLD_PROFILE: %w", err)
	}
	cobra.OnFinalize(func() {
		_ = pprof.WriteHeapProfile(heap)
		pprof.StopCPUProfile()
		_, _ = cpu.Close(), heap.Close()
	})
	return pprof.StartCPUProfile(cpu)
}
