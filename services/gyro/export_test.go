package gyro

import (
	"context"
	"log/slog"
	"time"

	"go.einride.tech/can"

	"manifold/internal/canbus"
	pb "manifold/proto/manifold/v1"
)

// Bench runs one bus without a broker, which makes hours of faults cheap.
type Bench struct {
	Open    func(ctx context.Context, bitrate int) (canbus.Conn, error)
	Publish func(name string, state *pb.GyroState, at time.Time)
	Report  func(name, problem string)
	Armed   func() bool
	Dir     string

	requests chan request
}

// Prepare returns the function that runs the bus.
func (b *Bench) Prepare(configs []*SensorConfig) func(context.Context) {
	n := newNetwork(configs, surroundings{
		open: b.Open, publish: b.Publish, report: b.Report, armed: b.Armed,
		tap: func(*sensor, bool, can.Frame) {}, book: addressBook{b.Dir, slog.New(slog.DiscardHandler)},
	})
	requests := make(chan request)
	b.requests = requests
	return func(ctx context.Context) { n.run(ctx, requests) }
}

// Send gives a command.
func (b *Bench) Send(sensor string, command *pb.GyroCommand, deadline time.Time, answer func(*pb.GyroResult, error)) {
	b.requests <- request{sensor: sensor, command: command, deadline: deadline, answer: answer}
}
