package line_test

import (
	"context"
	"strings"
	"syscall"
	"testing"

	"manifold/internal/line"
	"manifold/internal/simkit"
)

type highLatencyPort struct{ line.Port }

func (highLatencyPort) LowLatencyRefusal() error { return syscall.ENOTTY }

func TestARefusedLowLatencyIsSaidOnce(t *testing.T) {
	var advice []string
	l := line.New(line.Settings{Endpoint: line.Endpoint{Port: "a", Baud: 9600}}, line.Hooks{
		Open: func(context.Context, line.Settings) (line.Port, error) {
			port, _ := simkit.Pipe()
			return highLatencyPort{port}, nil
		},
		Advice: func(text string) { advice = append(advice, text) },
	})
	defer l.Close()
	for range 2 {
		if _, opened := l.Connect(t.Context()); !opened {
			t.Fatal("not opened")
		}
		l.SetBaud(9600) // closes it
	}
	if refusal := l.Counters().LowLatencyRefusal; refusal == "" || len(advice) != 1 || !strings.Contains(advice[0], "refused low latency ("+refusal) {
		t.Errorf("said %q, counted %q", advice, refusal)
	}
}
