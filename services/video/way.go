package video

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/line"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// way carries frames to some cameras.
type way interface {
	// connect returns why nothing can be sent now, or nil.
	connect(ctx context.Context) error
	// readyAt is when the next frame may go.
	readyAt() mono.Time
	send(ctx context.Context, t turn) error
}

// errWayLost is in the error of a send after which the cameras' state is unknown.
var errWayLost = errors.New("contact was lost")

// lineWay is an RS-485 line of cameras.
type lineWay struct {
	line   *line.Line
	usedAt mono.Time
}

func (w *lineWay) connect(ctx context.Context) error {
	if open, _ := w.line.Connect(ctx); !open {
		return actor.ErrPortClosed
	}
	if mono.Since(w.usedAt) < lookEvery {
		return nil
	}
	// Cameras say nothing that we need, but only a read notices an idle adapter that has gone.
	w.usedAt = mono.Now()
	return w.line.Discard()
}

func (w *lineWay) readyAt() mono.Time { return w.line.QuietAt() }

func (w *lineWay) send(_ context.Context, t turn) error {
	w.usedAt = mono.Now()
	if err := w.line.Send(string(t.camera.Name), t.command.Frame(t.camera.number)); err != nil {
		return fmt.Errorf("%w: %w", errWayLost, err)
	}
	return nil
}

// blockWay is a POW-4RS, reached through the slavebus service. That service holds
// each move's deadline too, so the camera stops even if this one dies.
type blockWay struct {
	name  string
	conn  *bus.Conn
	block bus.Msg[*pb.BlockState]
}

func newBlockWay(name string, conn *bus.Conn, inbox *bus.Inbox) *blockWay {
	w := &blockWay{name: name, conn: conn}
	bus.Subscribe(inbox, bus.BlockState, name, func(m bus.Msg[*pb.BlockState]) { w.block = m })
	return w
}

func (w *blockWay) connect(context.Context) error {
	switch {
	case w.block.Data == nil || mono.Since(w.block.Stamp) > bus.BlockState.StaleAfter():
		return fmt.Errorf("the slavebus service says nothing of block %s; see `manifold status`", w.name)
	case !w.block.Data.GetOnline():
		return fmt.Errorf("block %s is offline; see `manifold status`", w.name)
	}
	return nil
}

func (w *blockWay) readyAt() mono.Time { return 0 }

func (w *blockWay) send(ctx context.Context, t turn) error {
	deadline := mono.Now().Add(bus.CameraFrame.Life)
	if t.deadline != 0 {
		deadline = min(deadline, t.deadline)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, bus.CameraFrame.Life, bus.ErrNoReply)
	defer cancel()
	_, err := bus.Request(ctx, w.conn, bus.CameraFrame, w.name, &pb.CameraFrame{
		Camera: uint32(t.camera.number), Command1: uint32(t.command.Command1), Command2: uint32(t.command.Command2),
		Data1: uint32(t.command.Data1), Data2: uint32(t.command.Data2),
	}, deadline)
	if _, refused := errors.AsType[bus.Refusal](err); err != nil && !refused {
		return fmt.Errorf("%w with the slavebus service: %w", errWayLost, cmp.Or(context.Cause(ctx), err))
	}
	return err
}
