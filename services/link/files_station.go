package link

import (
	"context"
	"errors"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/link/internal/dispatch"
	"manifold/services/link/internal/wire"
)

const (
	// A transfer whose client has gone is paused after this long.
	clientPatience = 2 * time.Second
	callPatience   = 10 * time.Second
)

// serveTransfers takes a station's commands to get and put files, one at a time.
func serveTransfers(e *end) {
	var current *job
	var id uint64
	start := func(m bus.Envelope, work func(context.Context, *job) error) {
		switch {
		case current.running():
			m.Reply(errors.New("another transfer is under way; wait for it, or end it and wait two seconds"))
		case !e.Status(now()).Online:
			m.Reply(errors.New("the link to the machine is down; see `manifold link status`"))
		default:
			current, id = e.startJob(nil, clientPatience, work), uint64(mono.Now())
			m.ReplyWith(&pb.LinkTransfer{Id: id})
		}
	}
	bus.Subscribe(e.inbox, bus.LinkGet, "", func(m bus.Msg[*pb.LinkGet]) {
		start(m.Envelope, func(ctx context.Context, j *job) error { return e.get(ctx, j, m.Data) })
	})
	bus.Subscribe(e.inbox, bus.LinkPut, "", func(m bus.Msg[*pb.LinkPut]) {
		start(m.Envelope, func(ctx context.Context, j *job) error { return e.put(ctx, j, m.Data) })
	})
	bus.Subscribe(e.inbox, bus.LinkProgress, "", func(m bus.Msg[*pb.LinkTransfer]) {
		if current == nil || m.Data.Id != id {
			m.Reply(errors.New("that transfer is over; start it again, and it goes on from where it was"))
		} else if progress, err := current.look(); err != nil {
			m.Reply(err)
		} else {
			progress.Id = id
			m.ReplyWith(progress)
		}
	})
}

// ask makes a call that is safe to repeat, until the machine answers or refuses it.
func (e *end) ask(ctx context.Context, subject string, urgency wire.Urgency, request, answer proto.Message) error {
	data, err := proto.Marshal(request)
	if err != nil {
		return err
	}
	for {
		results := make(chan dispatch.Result, 1)
		online := false
		e.do(func() {
			online = e.Status(now()).Online
			e.Call(now(), dispatch.Request{Subject: subject, Data: data, Urgency: urgency, Deadline: now() + callPatience},
				func(r dispatch.Result) { results <- r })
		})
		select {
		case <-ctx.Done():
			return ctx.Err()
		case r := <-results:
			if r.Outcome == dispatch.Done {
				return proto.Unmarshal(r.Answer, answer)
			}
			if e.do(func() { online = online && e.Status(now()).Online }); r.Outcome == dispatch.Failed && online {
				return errors.New(r.Reason)
			}
		}
		mono.Wait(ctx, bus.LinkState.Period)
	}
}

func (e *end) get(ctx context.Context, j *job, request *pb.LinkGet) error {
	file := &pb.LinkFile{}
	if err := e.ask(ctx, callOffer, wire.Query, request, file); err != nil {
		return err
	}
	if err := checkFile(file, maxGetBytes); err != nil {
		return err
	}
	defer e.do(func() {
		e.Call(now(), dispatch.Request{Subject: callWithdraw, Urgency: wire.Query, Deadline: now() + callPatience}, func(dispatch.Result) {})
	})
	return e.receive(ctx, j, string(e.config.Station.Name), file, func() error { // the machine may have restarted
		again := &pb.LinkFile{}
		if err := e.ask(ctx, callOffer, wire.Query, request, again); err != nil {
			return err
		}
		if !proto.Equal(again, file) {
			return errors.New("the file has changed on the machine; start again")
		}
		return nil
	})
}

func (e *end) put(ctx context.Context, j *job, request *pb.LinkPut) error {
	file := describe(request.Name, request.Data)
	if err := checkFile(file, MaxPutBytes); err != nil {
		return err
	}
	e.do(func() { e.Offer(fileNumber(file), request.Data) })
	defer e.do(func() { e.Withdraw(fileNumber(file)) })
	for {
		progress, asked := &pb.LinkTransfer{}, mono.Now()
		if err := e.ask(ctx, callTake, wire.Command, file, progress); err != nil {
			return err
		}
		if j.report(progress); progress.Path != "" {
			return nil
		}
		// Asking takes a slow channel's room from the file itself.
		mono.Wait(ctx, min(100*time.Millisecond+2*mono.Since(asked), callPatience))
	}
}
