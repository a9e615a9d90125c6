package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/client"
	"manifold/internal/bus"
	"manifold/internal/line"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// watchTime is long enough for every service to renew its counters.
const watchTime = 2 * time.Second

// observation is every state at two times. Without a broker it is empty.
type observation struct {
	machine       string
	before, after map[string]proto.Message
	apart         time.Duration
	// explained holds the problems that a port's findings have covered.
	explained map[string]bool
}

func observe(ctx context.Context, c *client.Client) (o observation, err error) {
	if o.explained = map[string]bool{}; c == nil {
		return o, nil
	}
	snapshot := func() map[string]proto.Message {
		var messages []client.Message
		messages, err = c.Snapshot(ctx, c.Machine()+".state.>")
		states := map[string]proto.Message{}
		for _, m := range messages {
			states[m.Subject] = m.Data
		}
		return states
	}
	o.machine, o.before = c.Machine(), snapshot()
	began := mono.Now()
	if err == nil && len(o.before) > 0 && mono.Wait(ctx, watchTime) {
		o.after = snapshot()
	}
	o.apart = mono.Since(began)
	return o, err
}

func (o observation) health(states map[string]proto.Message, service string) *pb.Health {
	health, _ := states[bus.Health.Subject(o.machine, service)].(*pb.Health)
	return health
}

func (o observation) running(service string) bool {
	health := o.health(o.after, service)
	return health != nil && health.Status != pb.ServiceStatus_SERVICE_STATUS_STOPPED
}

func (o observation) counters(states map[string]proto.Message, w wire) *pb.LineCounters {
	for _, counters := range o.health(states, w.service).GetLines() {
		if counters.Port == w.Port {
			return counters
		}
	}
	return nil
}

func (o observation) state(states map[string]proto.Message, w wire, device string) proto.Message {
	return states[o.machine+".state."+w.service+"."+device]
}

// takeProblem returns the service's first problem that fits, and marks it as explained.
func (o observation) takeProblem(w wire, fits func(problem string) bool) string {
	problems := o.health(o.after, w.service).GetProblems()
	i := slices.IndexFunc(problems, fits)
	if i < 0 {
		return ""
	}
	o.explained[problems[i]] = true
	return problems[i]
}

// codeOfSentence is portCode for an error that has crossed the bus as text.
func codeOfSentence(problem string) string {
	for words, code := range map[string]string{"is not there": "port_missing", "in use by": "port_busy", "is busy": "port_busy", "may not be opened": "port_not_permitted"} {
		if strings.Contains(problem, words) {
			return code
		}
	}
	return "port_closed"
}

func (e *examination) judgeRunning(w wire, seen observation) {
	before, after := seen.counters(seen.before, w), seen.counters(seen.after, w)
	if after == nil && (w.gyros == nil || w.gyros[0].Address().Port != "") {
		e.report(Fault, "other_file", "the running "+w.service+" service does not have this port", "restart it, so that it reads this machine file")
		return
	}
	if after != nil && !after.Open {
		if problem := seen.takeProblem(w, func(p string) bool { return strings.Contains(p, w.Port) }); problem != "" {
			e.reportSentence(Fault, codeOfSentence(problem), problem)
		} else {
			e.report(Fault, "port_closed", "the port is not open", "see the service's log")
		}
		return
	}
	var answering, garbled, silent []string
	for _, name := range w.devices {
		if state, ok := seen.state(seen.after, w, name).(interface{ GetOnline() bool }); ok && state.GetOnline() {
			answering = append(answering, name)
			continue
		}
		problem := seen.takeProblem(w, func(p string) bool { return strings.HasPrefix(p, name+":") || strings.HasPrefix(p, name+" ") })
		switch {
		case w.gyros != nil && problem != "": // the service has asked the whole bus
			e.reportSentence(Fault, "silence", problem)
		case strings.Contains(problem, line.ErrGarbled.Error()), w.service == "throttle" && after.ReceivedBytes > before.GetReceivedBytes():
			garbled = append(garbled, name)
		default:
			silent = append(silent, name)
		}
	}
	if e.reportAnswering(answering); w.devices == nil {
		e.report(Sound, "opens", "the port is open; cameras never answer", "")
	}
	e.reportGarbled(w, garbled, answering != nil)
	e.reportSilence(silent, answering != nil, "; with the "+w.service+" service stopped, the doctor also tries other baud rates and settings")
	if before != nil && after != nil && after.Opens >= before.Opens {
		e.judgeCounters(before, after, len(answering) == len(w.devices), w.probes != nil)
	}
	if w.blocks != nil {
		exchange := seen.exchangeTime(w)
		e.checkRoom(w, func(int) time.Duration { return exchange })
	}
}

func (e *examination) judgeCounters(before, after *pb.LineCounters, allAnswer, polled bool) {
	if after.LowLatencyRefusal != "" {
		e.report(Warning, "latency", "the driver refused low latency ("+after.LowLatencyRefusal+"), so each reply may take 16 ms more",
			"write 1 to the adapter's latency_timer in /sys/bus/usb-serial/devices, or use another adapter")
	}
	if after.Opens > 1 {
		e.report(Warning, "reopened", fmt.Sprintf("the port has been opened %d times since the service started", after.Opens), "unless you replugged it, check the adapter's cable and power")
	}
	if lost := after.Timeouts - min(before.Timeouts, after.Timeouts); lost > 0 && allAnswer {
		e.report(Warning, "lost_replies", fmt.Sprintf("%d of %d requests went unanswered just now", lost, after.SentFrames-before.SentFrames),
			"check the terminators and the shield, and that this computer is not overloaded; or raise timeout and gap")
	}
	if noise := after.NoiseBytes - min(before.NoiseBytes, after.NoiseBytes); noise > 2 && allAnswer && after.Timeouts == before.Timeouts && polled { // late replies and dropped backlogs count as noise too
		e.report(Warning, "noise", fmt.Sprintf("%d stray bytes arrived just now", noise), "fit bias resistors and terminators, and join the grounds")
	}
}

// exchangeTime is the mean time of one exchange on a bus that never rests, and 0 on any other.
func (o observation) exchangeTime(w wire) time.Duration {
	var replies uint64
	for _, name := range w.devices {
		before, _ := o.state(o.before, w, name).(*pb.BlockState)
		after, _ := o.state(o.after, w, name).(*pb.BlockState)
		if !before.GetOnline() || !after.GetOnline() || after.Replies <= before.Replies {
			return 0
		}
		replies += after.Replies - before.Replies
	}
	exchange := o.apart / time.Duration(replies)
	if round := exchange * time.Duration(len(w.devices)); round < w.blocks.PollEvery*3/2 {
		return 0
	}
	return exchange
}

func (e *examination) judgeService(service string, seen observation) {
	health := seen.health(seen.after, service)
	switch {
	case len(seen.after) == 0: // the whole gateway is stopped
		return
	case !seen.running(service):
		e.report(Fault, "not_running", "it is not running", "start it with `manifold run`")
		return
	case health.Restarts > 0:
		e.report(Warning, "restarts", fmt.Sprintf("it has failed and been started again %d times", health.Restarts), "see its log")
	}
	for _, problem := range health.Problems {
		if !seen.explained[problem] {
			e.reportSentence(Fault, "problem", problem)
		}
	}
}
