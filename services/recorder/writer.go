package recorder

import (
	"context"

	"manifold/internal/config"
	"manifold/internal/recording"
	pb "manifold/proto/manifold/v1"
	"manifold/services/recorder/internal/store"
)

// writer owns the store. It has one job at a time, so neither channel ever blocks a sender.
type writer struct {
	jobs     chan job
	outcomes chan outcome

	machinePath string
	options     store.Options
	store       *store.Store
}

type outcome struct {
	err     error
	undone  job
	records int
	ended   []*pb.RecorderIncident
	stats   store.Stats
	closed  bool
}

func newWriter(m *config.Machine, options store.Options) *writer {
	return &writer{jobs: make(chan job, 1), outcomes: make(chan outcome, 1), machinePath: m.File, options: options}
}

func (w *writer) run(ctx context.Context) {
	for {
		select {
		case j := <-w.jobs:
			o := outcome{undone: j}
			if o.err = w.do(&o); w.store != nil {
				o.stats = w.store.Stats()
			}
			w.outcomes <- o
		case <-ctx.Done():
			if w.store != nil {
				w.store.Close()
			}
			return
		}
	}
}

// do works through o.undone, and leaves there what it did not get to.
func (w *writer) do(o *outcome) error {
	j := &o.undone
	if w.store == nil {
		opened, err := store.Open(w.options)
		if err != nil {
			return err
		}
		w.store = opened
	}
	if len(j.blocks) > 0 && j.blocks[0].reread {
		// A file that does not load cannot have been taken up by anyone.
		if m, err := config.Load(w.machinePath); err == nil {
			w.store.SetMachineFile(config.Redact(m.Text))
		}
	}
	blocks, records := make([]recording.Block, len(j.blocks)), 0
	for i, waiting := range j.blocks {
		blocks[i], records = waiting.Block, records+waiting.Records
	}
	if err := w.store.Append(blocks); err != nil {
		return err
	}
	j.blocks, o.records = nil, records

	for ; len(j.causes) > 0; j.causes = j.causes[1:] {
		kept, ended, err := w.store.Keep(j.causes[0].Cause)
		if o.note(ended); err != nil {
			return err
		}
		if asker := j.causes[0].asker; asker != nil {
			asker.ReplyWith(kept)
		}
	}
	if j.heardUntil == 0 {
		return nil
	}
	ended, err := w.store.Settle(j.heardUntil)
	if o.note(ended); err != nil || !j.closing {
		return err
	}
	o.closed = true
	return w.store.Interrupt()
}

func (o *outcome) note(ended *pb.RecorderIncident) {
	if ended != nil {
		o.ended = append(o.ended, ended)
	}
}
