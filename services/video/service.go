// Package video is the service of Pelco-D cameras, on lines of their own or behind
// POW-4RS blocks. A camera never answers and moves until it hears otherwise, so
// motion is a lease and every stop is sent several times.
package video

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/estop"
	"manifold/internal/line"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/video/pelco"
)

const (
	// lookEvery is how often an idle or lost way is looked at.
	lookEvery = line.ReopenPause
	// shutdownPatience is enough for a full line's stops and their repeats.
	shutdownPatience = 1500 * time.Millisecond
)

// Service runs one director for each line and each block.
var Service = actor.Service{Name: "video", HoldsStop: true, Run: func(ctx context.Context, env *actor.Env) error {
	section := Section.Of(env.Machine)
	for _, l := range section.Lines {
		d := newDirector(ctx, env)
		d.way = &lineWay{line: env.Line(l.Settings, explain)}
		for _, c := range l.Cameras {
			d.add(c.Camera, c.Address)
		}
		env.Go(func() error { d.run(ctx); return nil })
	}
	for _, b := range section.Blocks {
		d := newDirector(ctx, env)
		d.way = newBlockWay(b.Block, env.Bus, d.inbox)
		for _, c := range b.Cameras {
			d.add(c.Camera, c.Socket)
		}
		env.Go(func() error { d.run(ctx); return nil })
	}
	return nil
}}

func explain(_ string, frame []byte, _ bool) string {
	summary, _, err := pelco.Explain(frame)
	if err != nil {
		return err.Error()
	}
	return summary
}

// director owns one way and its cameras.
type director struct {
	env     *actor.Env
	way     way
	cameras []*camera
	inbox   *bus.Inbox
	stops   *estop.Watcher
	// down is why the way carries nothing, or nil.
	down error

	published map[*camera]*pb.CameraState
	beatAt    mono.Time
}

func newDirector(ctx context.Context, env *actor.Env) *director {
	return &director{
		env: env, inbox: env.Bus.Inbox(ctx), stops: env.EStop.Watch(ctx),
		down: errors.New("the video service is starting"), published: map[*camera]*pb.CameraState{},
	}
}

func (d *director) add(settings Camera, number byte) {
	c, name := &camera{Camera: settings, number: number}, string(settings.Name)
	d.cameras = append(d.cameras, c)
	bus.Subscribe(d.inbox, bus.CameraMove, name, func(m bus.Msg[*pb.CameraMove]) {
		blocked := d.down
		if d.env.EStop.Engaged() {
			blocked = estop.ErrEngaged
		}
		if err := c.renew(mono.Now(), m.Deadline, m.Data, blocked); err != nil || c.move != m.Data {
			m.Reply(err)
		} else {
			c.awaitMove(m.Reply)
		}
	})
	bus.Subscribe(d.inbox, bus.CameraDo, name, func(m bus.Msg[*pb.CameraCommand]) {
		if d.down != nil {
			m.Reply(d.down)
			return
		}
		c.accept(mono.Now(), &order{request: m.Data, deadline: m.Deadline, done: m.Reply}, d.env.EStop.Engaged())
	})
	bus.Subscribe(d.inbox, bus.CameraStop, name, func(m bus.Msg[*pb.Empty]) {
		if d.down != nil {
			m.Reply(fmt.Errorf("%w. A stop is the first frame once it is back", d.down))
			return
		}
		c.stop(mono.Now(), "the camera was told to stop")
		c.awaitStop(m.Reply)
	})
}

func (d *director) run(ctx context.Context) {
	defer d.shutDown(ctx)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for ctx.Err() == nil {
		d.setDown(d.way.connect(ctx))
		d.inbox.Drain()
		if tripped, _ := d.stops.Poll(); tripped {
			d.stopAll("the emergency stop was engaged")
		}
		wakeAt := d.step(ctx)
		d.publish()
		timer.Reset(mono.Until(wakeAt))
		select {
		case m := <-d.inbox.C:
			d.inbox.Handle(m)
		case <-d.stops.C:
		case <-timer.C:
		case <-ctx.Done():
		}
	}
}

// setDown stops every camera when the way is lost, so that nothing waits to be played
// later, and again when it returns, so that the first frame is a stop.
func (d *director) setDown(down error) {
	switch {
	case down != nil && d.down == nil:
		d.stopAll(errWayLost.Error())
		for _, c := range d.cameras {
			c.endStopCalls(down)
			c.power, c.scanning, c.infrared, c.preset = nil, nil, nil, nil
		}
	case down == nil && d.down != nil:
		d.stopAll("contact was made anew")
	}
	d.down = down
}

func (d *director) stopAll(reason string) {
	now := mono.Now()
	for _, c := range d.cameras {
		c.stop(now, reason)
	}
}

// step sends the most urgent frame that is due, if the way is ready, and returns when to come again.
func (d *director) step(ctx context.Context) mono.Time {
	now := mono.Now()
	wakeAt := now.Add(lookEvery)
	if d.down != nil {
		return wakeAt
	}
	best := turn{rank: rankIdle}
	for _, c := range d.cameras {
		if c.expire(now); c.move != nil {
			wakeAt = min(wakeAt, c.leaseEnd)
		}
		switch t := c.next(); {
		case t.rank == rankIdle:
		case t.due > now:
			wakeAt = min(wakeAt, t.due)
		case t.rank < best.rank || t.rank == best.rank && t.due < best.due:
			best = t
		}
	}
	if best.rank == rankIdle {
		return wakeAt
	}
	if readyAt := d.way.readyAt(); readyAt > now {
		return min(wakeAt, readyAt)
	}
	err := d.way.send(ctx, best)
	best.camera.sent(mono.Now(), best, err)
	if errors.Is(err, errWayLost) && ctx.Err() == nil {
		d.setDown(err)
		return now.Add(lookEvery)
	}
	return now
}

func (d *director) shutDown(ctx context.Context) {
	stopped := errors.New("the video service has stopped")
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownPatience)
	defer cancel()
	d.stopAll(stopped.Error())
	halting := func(c *camera) bool { return len(c.halt) > 0 }
	for wakeAt := mono.Now(); d.down == nil && slices.ContainsFunc(d.cameras, halting) && mono.Wait(ctx, mono.Until(wakeAt)); {
		wakeAt = d.step(ctx)
	}
	d.setDown(stopped)
	d.publish()
}

// publish sends the states that have changed, and all of them twice a period.
func (d *director) publish() {
	beat := mono.Now() >= d.beatAt
	if beat {
		d.beatAt = mono.Now().Add(bus.CameraState.Period / 2)
	}
	for _, c := range d.cameras {
		state := &pb.CameraState{
			Online: d.down == nil, Moving: c.move != nil, Move: c.move, FenceNs: int64(c.fence), FenceReason: c.fenceReason,
			Power: c.power, Scanning: c.scanning, Infrared: c.infrared, Preset: c.preset,
		}
		if d.down != nil {
			state.Problem = d.down.Error()
		}
		if beat || !proto.Equal(state, d.published[c]) {
			bus.Publish(d.env.Bus, bus.CameraState, string(c.Name), state)
			d.published[c] = state
		}
	}
}
