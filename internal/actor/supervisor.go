package actor

import (
	"context"
	"fmt"
	"sync"
	"time"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/estop"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	firstRestartPause = 100 * time.Millisecond
	lastRestartPause  = 5 * time.Second
	// A run this long wipes the record of failures.
	steadyRun = 10 * time.Second
	// Problems that flicker do not flood the bus.
	healthSpacing = 20 * time.Millisecond
)

// The things that the supervisor, not the service, reports on.
const (
	thingBus     = "bus"
	thingDataDir = "data_dir"
	thingLatch   = "estop"
	thingRun     = "service"
)

var runtimeThings = []string{thingBus, thingDataDir, thingLatch, thingRun}

// supervisor keeps one service running.
type supervisor struct {
	Service
	frame      config.Frame
	options    Options
	busOptions bus.Options
	health     *health
	// needsSection means that the service rests while the file has no section for it.
	needsSection bool
	// adopt starts the services that a new file adds.
	adopt func(before, next *config.Machine, attempt string) error

	mu     sync.Mutex
	course course
	// A turn is one run of the service, or one wait in place of it.
	endTurn   context.CancelFunc
	turnEnded chan struct{}
}

func newSupervisor(m *config.Machine, service Service, options Options) (*supervisor, error) {
	h := &health{service: service.Name, log: options.Log.With("service", service.Name), started: mono.Now(),
		changed: make(chan struct{}, 1), problems: map[string]problem{}, status: pb.ServiceStatus_SERVICE_STATUS_RUNNING}
	h.setDevices(m)
	busOptions, err := bus.OptionsFor(m.Frame, service.Name)
	if options.Local != nil {
		busOptions.Dial = options.Local.Dial
	}
	busOptions.OnChange = func(err error) {
		// Services start in any order, so a broker that is a moment behind is no news.
		if mono.Since(h.started) > time.Second {
			h.set(thingBus, err)
		}
	}
	s := &supervisor{Service: service, frame: m.Frame, options: options, busOptions: busOptions, health: h,
		needsSection: !service.Always && m.Has(service.Name), course: course{machine: m, latest: m},
		endTurn: func() {}, turnEnded: make(chan struct{})}
	close(s.turnEnded)
	return s, err
}

// supervise returns when ctx has ended and the service has. refuse ends the whole process.
func (s *supervisor) supervise(ctx context.Context, refuse func(error)) {
	conn := bus.Start(s.busOptions)
	defer conn.Close()
	attendantsCtx, dismiss := context.WithCancel(context.WithoutCancel(ctx))
	var attendants sync.WaitGroup
	var latch *estop.Latch
	if s.HoldsStop {
		latch = estop.Load(string(s.frame.DataDir), string(s.frame.Name), s.Name)
		attendants.Go(func() { latch.Serve(attendantsCtx, conn, func(err error) { s.health.set(thingLatch, err) }) })
	}
	attendants.Go(func() { s.reportHealth(attendantsCtx, conn, refuse) })
	attendants.Go(func() { s.takeOrders(attendantsCtx, conn) })
	s.health.log.Info("started")

	for pause := firstRestartPause; ctx.Err() == nil; {
		pause = s.takeTurn(ctx, conn, latch, pause)
	}

	dismiss()
	attendants.Wait()
	s.health.setStatus(pb.ServiceStatus_SERVICE_STATUS_STOPPED)
	s.health.publish(conn)
	s.health.log.Info("stopped")
}

// takeTurn runs the service once, or rests, until it fails or an order ends the
// turn. pause is how long to wait after a failure; it returns the next such time.
func (s *supervisor) takeTurn(ctx context.Context, conn *bus.Conn, latch *estop.Latch, pause time.Duration) time.Duration {
	turn, end := context.WithCancel(ctx)
	defer end()
	ended := make(chan struct{})
	defer close(ended)
	s.mu.Lock()
	m := s.course.machine
	s.endTurn, s.turnEnded = end, ended
	s.mu.Unlock()
	s.health.setDevices(m)

	if s.needsSection && !m.Has(s.Name) {
		s.proven(m)
		s.health.set(thingRun, nil)
		s.health.setStatus(pb.ServiceStatus_SERVICE_STATUS_STOPPED)
		<-turn.Done()
		return firstRestartPause
	}
	s.health.setStatus(pb.ServiceStatus_SERVICE_STATUS_RUNNING)
	if onLoan(m, s.Name) {
		s.waitOutLoan(turn, m)
		return firstRestartPause
	}
	began := mono.Now()
	err := s.runOnce(turn, m, conn, latch)
	if ctx.Err() != nil {
		return pause
	}
	conn.Restart()
	if turn.Err() != nil || s.fallBack(m, err) {
		return firstRestartPause
	}
	if mono.Since(began) > steadyRun {
		pause = firstRestartPause
	}
	s.health.set(thingRun, fmt.Errorf("%s failed and will be started again: %w", s.Name, err))
	s.health.setStatus(pb.ServiceStatus_SERVICE_STATUS_RESTARTING)
	mono.Wait(turn, pause)
	return min(2*pause, lastRestartPause)
}

func (s *supervisor) runOnce(ctx context.Context, m *config.Machine, conn *bus.Conn, latch *estop.Latch) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	env := &Env{Machine: m, Bus: conn, Log: s.health.log, EStop: latch, Local: s.options.Local,
		health: s.health, openPort: s.options.OpenPort, fail: fail, supervisor: s}
	env.Go(func() error { return s.Run(ctx, env) })
	if mono.Wait(ctx, time.Second) {
		s.health.set(thingRun, nil)
		s.proven(m)
	}
	<-ctx.Done()
	env.running.Wait()
	s.health.endRun()
	return context.Cause(ctx)
}

// reportHealth also watches for a twin that the lock cannot see, one with
// another data folder. The younger of the two gives way.
func (s *supervisor) reportHealth(ctx context.Context, conn *bus.Conn, refuse func(error)) {
	in := conn.Inbox(ctx)
	started := s.health.started
	bus.Subscribe(in, bus.Health, s.Name, func(m bus.Msg[*pb.Health]) {
		if m.Data.Status != pb.ServiceStatus_SERVICE_STATUS_STOPPED && m.Sender() == s.Name &&
			mono.Time(m.Data.StartedNs) < started && m.Stamp > started {
			refuse(fmt.Errorf("%s is already running for machine %s (process %d); stop that one first", s.Name, s.frame.Name, m.Data.Pid))
		}
	})
	beat := time.NewTicker(bus.Health.Period)
	defer beat.Stop()
	s.health.publish(conn)
	for {
		select {
		case m := <-in.C:
			in.Handle(m)
		case <-beat.C:
			s.health.publish(conn)
		case <-s.health.changed:
			s.health.publish(conn)
			mono.Wait(ctx, healthSpacing)
		case <-ctx.Done():
			return
		}
	}
}
