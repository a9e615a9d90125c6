//go:build soak

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"manifold/client"
)

func TestSoakEveryConfirmedMarkSurvives200KillsOfTheRecorder(t *testing.T) {
	g := newGateway(t, "recorder: {before: 1s, after: 1s}\n")
	g.run("broker", "faults")
	g.state("state.faults")
	c, err := client.Connect(t.Context(), client.Options{Machine: "rig", Address: g.brokerListen})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	var confirmed []string
	random := rand.New(rand.NewPCG(2, 0))
	for life := range 200 {
		recorder := g.run("recorder")
		ctx, stop := context.WithCancel(t.Context())
		var marking sync.WaitGroup
		marking.Go(func() {
			for i := 0; ctx.Err() == nil; i++ {
				note := fmt.Sprintf("<%d.%d>", life, i)
				if _, err := c.MarkIncident(ctx, note); err == nil {
					confirmed = append(confirmed, note)
				}
				time.Sleep(20 * time.Millisecond)
			}
		})
		time.Sleep(time.Duration(random.Int64N(int64(1300 * time.Millisecond))))
		recorder.end(t, syscall.SIGKILL)
		stop()
		marking.Wait()
	}
	incidents, records := g.must("log"), g.must("log", "print", "cmd.recorder.mark")
	for _, note := range confirmed {
		if !strings.Contains(incidents, note) || !strings.Contains(records, note) {
			t.Errorf("%s was confirmed, and is not in both an incident and the ring", note)
		}
	}
	if t.Log(len(confirmed), "marks were confirmed"); len(confirmed) < 50 || strings.Contains(incidents+records, "damaged") {
		t.Error(incidents)
	}
}
