// Package gyro is the service for DUS rate gyros on CAN. It joins their frames
// into samples in fixed units, keeps them set up across reboots and bus
// trouble, and carries out every command of their data sheet.
package gyro

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"go.einride.tech/can"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/canbus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	// armedMemory is how long a controller's last word counts. Its outputs lapse far sooner.
	armedMemory = time.Second
	// requestQueue is how many commands may wait for a bus's goroutine, which refuses or starts each at once.
	requestQueue = 16
)

// Service runs one goroutine for each CAN bus.
var Service = actor.Service{Name: "gyro", Run: func(ctx context.Context, env *actor.Env) error {
	in := env.Bus.Inbox(ctx)
	armed := watchArming(in)
	for _, configs := range Section.Of(env.Machine).Buses() {
		requests := make(chan request, requestQueue)
		for _, c := range configs {
			bus.Subscribe(in, bus.GyroDo, string(c.Name), func(m bus.Msg[*pb.GyroCommand]) { forward(m, requests) })
		}
		n := newNetwork(configs, surroundingsOf(env, configs[0], armed))
		env.Go(func() error { n.run(ctx, requests); return nil })
	}
	in.Run()
	return nil
}}

func watchArming(in *bus.Inbox) (armed func() bool) {
	var armedAt atomic.Int64
	bus.Subscribe(in, bus.ControllerState, "", func(m bus.Msg[*pb.ControllerState]) {
		var at mono.Time
		if m.Data.GetArmed() {
			at = mono.Now()
		}
		armedAt.Store(int64(at))
	})
	return func() bool {
		at := mono.Time(armedAt.Load())
		return at != 0 && mono.Since(at) < armedMemory
	}
}

func forward(m bus.Msg[*pb.GyroCommand], requests chan<- request) {
	answer := func(result *pb.GyroResult, err error) {
		if err != nil {
			m.Reply(err)
			return
		}
		m.ReplyWith(result)
	}
	select {
	case requests <- request{sensor: m.Device, command: m.Data, deadline: m.Deadline.Go(), answer: answer}:
	default:
		m.Reply(fmt.Errorf("%d commands are waiting already; send one at a time", requestQueue))
	}
}

// surroundingsOf connects a bus, named by its first sensor, to the running machine.
func surroundingsOf(env *actor.Env, first *SensorConfig, armed func() bool) surroundings {
	address := first.address
	options := canbus.Options{Device: string(first.Name) + "-adapter"}
	if address.Port != "" {
		options.Line = env.Line(address.LineSettings(), func(string, []byte, bool) string { return "SLCAN" })
	}
	return surroundings{
		armed: armed,
		book:  addressBook{filepath.Join(string(env.Machine.DataDir), "gyro"), env.Log},
		open: func(ctx context.Context, bitrate int) (canbus.Conn, error) {
			options.Bitrate = bitrate
			conn, err := canbus.Open(ctx, address, options)
			if errors.Is(err, canbus.ErrPortClosed) {
				err = fmt.Errorf("%w; `manifold status` says why", err)
			}
			return conn, err
		},
		publish: func(name string, state *pb.GyroState, at time.Time) {
			bus.PublishAt(env.Bus, bus.GyroState, name, state, mono.Now().Add(-time.Since(at)))
		},
		report: func(name, problem string) {
			var err error
			if problem != "" && !strings.HasPrefix(problem, canbus.ErrPortClosed.Error()) { // the line has said why
				err = errors.New(problem)
			}
			env.DeviceProblem(name, err)
		},
		tap: func(s *sensor, sent bool, f can.Frame) {
			env.Bus.Trace(string(s.config.Name), func() *pb.WireFrame {
				meaning, _ := s.dialect.Explain(f) // it words the error too
				direction := pb.WireDirection_WIRE_DIRECTION_RECEIVED
				if sent {
					direction = pb.WireDirection_WIRE_DIRECTION_SENT
				}
				return &pb.WireFrame{Direction: direction, Data: []byte(f.String()), Meaning: meaning.String(), Port: address.Name()}
			})
		},
	}
}
