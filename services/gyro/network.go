package gyro

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"go.einride.tech/can"

	"manifold/internal/canbus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro/dus"
)

const (
	tickPeriod  = 20 * time.Millisecond
	reopenPause = 250 * time.Millisecond
	// restartPause spaces the restarts that a lasting short circuit would otherwise cause without end.
	restartPause = 500 * time.Millisecond
	// silenceRestart is how often a silent SLCAN adapter is restarted: many never report bus-off.
	silenceRestart = 2 * time.Second
	// memory is how long trouble and other nodes count as present after their last sign.
	memory = 2 * time.Second
	// arrivalQueue is a third of a second of one sensor's frames. When it is full, the reader waits.
	arrivalQueue = 100
)

var errStopping = errors.New("the gyro service is stopping")

// surroundings is all that a network knows of the world outside it.
type surroundings struct {
	open    func(ctx context.Context, bitrate int) (canbus.Conn, error)
	publish func(name string, state *pb.GyroState, at time.Time)
	tap     func(s *sensor, sent bool, f can.Frame)
	// report says what is wrong with a sensor, or with "" that nothing is. It is called on each change.
	report func(name, problem string)
	armed  func() bool
	book   addressBook
}

// network is one CAN bus and its sensors. The goroutine in run owns all of it.
type network struct {
	surroundings
	sensors []*sensor
	isSLCAN bool
	bitrate int // 0 is a SocketCAN interface's own
	now     time.Time

	conn     canbus.Conn
	portErr  error // why conn is nil
	arrivals chan arrival
	hangUp   func() // ends the reader behind arrivals
	openAt   time.Time

	heardAt    time.Time
	nodeHeard  [dus.MaxNode + 1]time.Time
	strangerAt time.Time // of the last frame that was none of our sensors'

	trouble     canbus.Trouble
	troubleAt   time.Time
	mustRestart bool
	restartedAt time.Time
	restartErr  error
	counts      busCounts
}

type busCounts struct {
	errorFrames, garbled, refused uint64
	busOffs, overruns, restarts   uint32
}

// arrival is one message from the reader: the opened port, an event on it, or its end.
type arrival struct {
	opened canbus.Conn
	event  canbus.Event
	err    error
}

func newNetwork(configs []*SensorConfig, around surroundings) *network {
	n := &network{surroundings: around, isSLCAN: configs[0].address.Port != "", now: time.Now(), portErr: errors.New("the port is being opened")}
	if n.isSLCAN {
		n.bitrate = configs[0].Bitrate
	}
	for _, c := range configs {
		s := newSensor(n, c)
		if moved, ok := n.book.find(c); ok {
			s.node = moved.Node
			if n.isSLCAN {
				n.bitrate = moved.Bitrate
			}
		}
		n.sensors = append(n.sensors, s)
	}
	return n
}

func (n *network) run(ctx context.Context, requests <-chan request) {
	ticker := time.NewTicker(tickPeriod)
	defer ticker.Stop()
	defer n.stop()
	for {
		if n.arrivals == nil && !n.now.Before(n.openAt) {
			n.dial(ctx)
		}
		select {
		case <-ctx.Done():
			return
		case a := <-n.arrivals:
			n.now = time.Now()
			n.arrive(a)
		case r := <-requests:
			n.now = time.Now()
			n.accept(r)
		case <-ticker.C:
			n.now = time.Now()
		}
		// After a stall, what has already come must be seen before anything times out.
		for i := len(n.arrivals); i > 0 && len(n.arrivals) > 0; i-- {
			n.arrive(<-n.arrivals)
		}
		n.recover()
		for _, s := range n.sensors {
			s.advance()
		}
	}
}

func (n *network) stop() {
	n.now = time.Now()
	n.closePort(errStopping)
	for _, s := range n.sensors {
		s.advance()
		s.publishState(n.now, nil)
	}
}

// dial opens and reads the port on a goroutine of its own, since both can block.
func (n *network) dial(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	arrivals, bitrate := make(chan arrival, arrivalQueue), n.bitrate
	var reader sync.WaitGroup
	n.arrivals, n.hangUp = arrivals, func() { cancel(); reader.Wait() }
	deliver := func(a arrival) bool {
		select {
		case arrivals <- a:
			return a.err == nil
		case <-ctx.Done():
			return false
		}
	}
	reader.Go(func() {
		conn, err := n.open(ctx, bitrate)
		if err != nil {
			deliver(arrival{err: err})
			return
		}
		reader.Go(func() {
			<-ctx.Done()
			_ = conn.Close() // nothing is left to do about a port that will not close
		})
		for a := (arrival{opened: conn}); deliver(a); {
			event, err := conn.Receive()
			a = arrival{event: event, err: err}
		}
	})
}

func (n *network) closePort(why error) {
	if n.arrivals != nil {
		n.hangUp()
	}
	n.conn, n.arrivals, n.portErr, n.openAt = nil, nil, why, n.now.Add(reopenPause)
	for _, s := range n.sensors {
		s.heardAt, s.state = time.Time{}, dus.BootUp
		s.forget()
		s.task.abort(why)
	}
}

func (n *network) arrive(a arrival) {
	switch {
	case a.err != nil:
		n.closePort(a.err)
	case a.opened != nil:
		n.conn, n.portErr, n.restartedAt, n.mustRestart = a.opened, nil, n.now, false
	case a.event.Trouble != canbus.None:
		n.note(a.event.Trouble)
	default:
		n.route(a.event.Frame, n.now.Add(-mono.Since(a.event.At)))
	}
}

// route hands a frame to the sensor that it concerns.
func (n *network) route(f can.Frame, at time.Time) {
	node, ours := uint8(f.ID&dus.MaxNode), false
	for _, s := range n.sensors {
		if s.owns(f) {
			ours = true
			n.tap(s, false, f)
			s.receive(f, at)
		}
	}
	if kind := dus.Kind(f.ID &^ dus.MaxNode); !f.IsExtended && (kind == dus.KindNMT || kind == dus.KindRequest) {
		return // a master's frame, perhaps the echo of our own: no sign of life
	}
	n.heardAt = at
	if !f.IsExtended {
		n.nodeHeard[node] = at
	}
	if !ours {
		n.strangerAt = at
	}
}

func (n *network) note(trouble canbus.Trouble) {
	switch trouble {
	case canbus.Garbled:
		n.counts.garbled++
	case canbus.Refused:
		n.counts.refused++
	case canbus.Overrun:
		n.counts.overruns++
	case canbus.ErrorFrame, canbus.NoAck, canbus.Passive:
		n.counts.errorFrames++
	case canbus.QueueFull:
		n.counts.refused++
		n.mustRestart = true
	case canbus.BusOff:
		n.counts.busOffs++
		n.mustRestart = true
	case canbus.Recovered: // by the kernel's own restart-ms
		n.mustRestart, n.restartErr, n.troubleAt = false, nil, time.Time{}
		return
	case canbus.None, canbus.Down:
	}
	// The kinds are in rising order of gravity, and a lesser one must not hide a graver.
	if trouble >= n.trouble && trouble != canbus.Down || n.now.Sub(n.troubleAt) > memory {
		n.trouble, n.troubleAt = trouble, n.now
	}
}

func (n *network) troubleText() string {
	switch {
	case n.mustRestart && n.restartErr != nil:
		return fmt.Sprintf("%v; %v", n.trouble, n.restartErr)
	case n.now.Sub(n.troubleAt) <= memory:
		return n.trouble.String()
	}
	return ""
}

func (n *network) recover() {
	sinceRestart := n.now.Sub(n.restartedAt)
	silent := n.isSLCAN && min(sinceRestart, n.now.Sub(n.heardAt)) >= silenceRestart && !slices.ContainsFunc(n.sensors, (*sensor).heard)
	if n.conn != nil && (silent || n.mustRestart && sinceRestart >= restartPause) {
		n.restartErr = n.restart(0)
	}
}

// restart drops what waits to be sent and ends bus-off. A bit rate other than 0 becomes the bus's.
func (n *network) restart(bitrate int) error {
	if n.conn == nil {
		return nil // closing the port has dropped it all
	}
	n.restartedAt = n.now
	if err := n.conn.Restart(bitrate); err != nil {
		return err
	}
	n.counts.restarts++
	n.mustRestart = false
	if bitrate != 0 {
		n.bitrate = bitrate
	}
	return nil
}

func (n *network) send(from *sensor, f can.Frame) error {
	if n.conn == nil {
		return n.portErr
	}
	err := n.conn.Send(f)
	switch {
	case err == nil:
		n.tap(from, true, f)
	case errors.Is(err, canbus.ErrQueueFull):
		n.note(canbus.QueueFull)
	default:
		n.closePort(err)
	}
	return err
}
