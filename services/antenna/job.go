package antenna

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/estop"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// maxQueued is the most commands that may wait for one line.
const maxQueued = 64

// command is the part that every command has, whether from the bus or from a Hamlib client.
type command struct {
	deadline mono.Time
	reply    func(result proto.Message, err error) // may be nil
}

func (c command) finish(result proto.Message, err error) {
	if c.reply != nil {
		c.reply(result, err)
	}
}

// job is a checked command that needs the wire.
type job struct {
	command
	unit             *unit
	moves, broadcast bool
	work             func(*job) (proto.Message, error)

	cancelled error
	wrote     bool
}

func (d *driver) subscribe(u *unit) {
	handle(d, u, bus.AntennaPoint, d.onPoint)
	handle(d, u, bus.AntennaPark, func(u *unit, c command, _ *pb.Empty) { d.onPark(u, c) })
	handle(d, u, bus.AntennaJog, d.onJog)
	handle(d, u, bus.AntennaStop, d.onStop)
	handle(d, u, bus.AntennaRead, d.onRead)
	handle(d, u, bus.AntennaWrite, d.onWrite)
	handle(d, u, bus.AntennaDrive, d.onDrive)
}

// handle subscribes a handler. Handlers only check and queue: they never touch the wire.
func handle[T proto.Message](d *driver, u *unit, topic bus.Topic[T], handler func(*unit, command, T)) {
	bus.Subscribe(d.inbox, topic, u.name, func(m bus.Msg[T]) {
		handler(u, command{m.Deadline, func(result proto.Message, err error) {
			if err != nil || result == nil || topic.Result == nil {
				m.Reply(err)
			} else {
				m.ReplyWith(result)
			}
		}}, m.Data)
	})
}

// enqueue queues the job, unless err or the driver has a reason to refuse it.
func (d *driver) enqueue(j *job, err error) {
	switch {
	case err != nil:
		j.finish(nil, err)
	case j.moves && d.env.EStop.Engaged():
		j.finish(nil, estop.ErrEngaged)
	case len(d.queue) == maxQueued:
		j.finish(nil, fmt.Errorf("%d commands wait for the line already; send fewer", maxQueued))
	default:
		d.queue = append(d.queue, j)
	}
}

func (d *driver) runJob() {
	j := d.queue[0]
	d.queue, d.running = d.queue[1:], j
	defer func() { d.running = nil }()

	var result proto.Message
	err := d.prepare(j)
	if err == nil {
		result, err = j.work(j)
	}
	switch {
	case err == nil:
	case j.moves && j.wrote && !refused(err) && j.cancelled == nil:
		// The frame may have acted, or may still lie in a buffer. Closing drops it; the stop undoes it.
		d.line.Close()
		d.oweStop(j.unit)
		err = fmt.Errorf("%s did not acknowledge, so it is being stopped: %w", j.unit.name, err)
	default:
		err = fmt.Errorf("%s: %w", j.unit.name, j.unit.explained(err))
	}
	j.finish(result, err)
}

// prepare lets a motion start only on a controller that answers and owes no stop.
func (d *driver) prepare(j *job) error {
	if !j.moves || j.broadcast {
		return nil
	}
	if err := d.repeatStop(j); err != nil {
		return err
	}
	var err error
	for try := 0; !j.unit.online && try < d.tries() && (try == 0 || unanswered(err)); try++ {
		err = d.readStatus(j)
	}
	return err
}
