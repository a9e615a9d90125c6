package recorder

import (
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/recording"
	pb "manifold/proto/manifold/v1"
)

const (
	maxWaitingQueries = 8
	// With the longest causes, a page is still smaller than a bus message.
	incidentsPerPage = 25
)

// queries answers questions about incidents, one at a time, apart from the recording itself.
type queries struct {
	folder  recording.Folder
	waiting chan query
}

type query struct {
	asker  bus.Envelope
	answer func(context.Context) (proto.Message, error)
}

func newQueries(folder recording.Folder) *queries {
	return &queries{folder, make(chan query, maxWaitingQueries)}
}

func (q *queries) subscribe(in *bus.Inbox) {
	bus.Subscribe(in, bus.RecorderList, "", func(m bus.Msg[*pb.RecorderListIncidents]) {
		q.add(m.Envelope, func(context.Context) (proto.Message, error) {
			return q.folder.ListIncidents(m.Data.BeforeId, incidentsPerPage)
		})
	})
	bus.Subscribe(in, bus.RecorderSeries, "", func(m bus.Msg[*pb.RecorderGetSeries]) {
		q.add(m.Envelope, func(ctx context.Context) (proto.Message, error) { return q.folder.Series(ctx, m.Data) })
	})
}

func (q *queries) add(asker bus.Envelope, answer func(context.Context) (proto.Message, error)) {
	select {
	case q.waiting <- query{asker, answer}:
	default:
		asker.Reply(errors.New("the recorder has too many questions waiting; ask again in a moment"))
	}
}

func (q *queries) run(ctx context.Context) {
	for {
		select {
		case next := <-q.waiting:
			next.serve(ctx)
		case <-ctx.Done():
			return
		}
	}
}

func (q query) serve(ctx context.Context) {
	ctx, cancel := context.WithDeadline(ctx, q.asker.Deadline.Go())
	defer cancel()
	result, err := q.answer(ctx)
	switch {
	case ctx.Err() != nil:
		q.asker.Reply(errors.New("the incident could not be read in time; ask again, or read it with `manifold log`"))
	case err != nil:
		q.asker.Reply(err)
	default:
		q.asker.ReplyWith(result)
	}
}
