// Package replay runs a recording's journals through the controller and the
// fault rules again, and compares what comes out with what was recorded.
package replay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	"manifold/internal/recording"
	pb "manifold/proto/manifold/v1"
	"manifold/services/controller"
	"manifold/services/faults"
)

const (
	// The controller's journals wait this long, so that the faults' of the same moment have been replayed.
	controllerDelay = time.Second
	maxWaiting      = 1024
)

// Sections are those of the machine file that a replay depends on.
var Sections = []string{"signals", "controller", "faults"}

// reactions are the fault rules' results that the controller obeys.
var reactions = []string{"stop", "stop_engine", "speed_limit_percent", "blocks"}

// Run replays the chosen records under the machine file that each was recorded
// with, or under changed if that is not nil. It holds a second of them at a time.
func Run(ctx context.Context, r *recording.Reader, filter recording.Filter, changed *config.Machine) (*Result, error) {
	began := mono.Now()
	p := &player{reader: r, changed: changed, controller: newTrack("controller"), faults: newTrack("faults")}
	filter.Subject = recording.IsJournal
	for record := range r.Records(ctx, filter) {
		if err := p.play(record); err != nil {
			return nil, err
		}
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	p.flush()
	if p.controller.steps+p.faults.steps == 0 {
		return nil, errors.New("there is nothing to replay; it takes at least five seconds of the controller's or the fault service's journal")
	}
	if p.core != nil && p.controller.steps == 0 {
		p.note(errors.New("the controller was not replayed: the recording has no checkpoint of it"))
	}
	if p.faults.steps == 0 {
		p.note(errors.New("the fault rules were not replayed: the recording has no checkpoint of them"))
	}
	result := resultOf(p.faults, p.controller)
	result.TookS, result.Errors, result.Versions = mono.Since(began).Seconds(), p.errors, p.versions
	return result, nil
}

type player struct {
	reader  *recording.Reader
	changed *config.Machine
	header  *recording.Header

	controller, faults *track
	core               *controller.Replayer // nil on a machine with no controller
	rules              *faults.Replayer
	waiting            []recording.Record
	// overrides are the times at which the replayed reactions part from the recorded ones, change, or meet them again.
	overrides  []override
	overriding bool

	errors   int
	versions []string
}

type override struct {
	at    mono.Time
	state *pb.FaultsState
}

func (p *player) play(record *recording.Record) error {
	if h := record.Header; h != p.header && h.MachineFile != "" {
		if p.header == nil || h.MachineFile != p.header.MachineFile || h.Boot != p.header.Boot {
			if err := p.restart(h); err != nil {
				return err
			}
		}
		if p.header = h; !slices.Contains(p.versions, h.Version) {
			p.versions = append(p.versions, h.Version)
		}
	}
	if p.rules == nil {
		return nil // its header was destroyed
	}
	p.note(p.rules.Feed(record.Envelope, func(at mono.Time, recorded, replayed map[string]string) {
		p.faults.step(record, at, recorded, replayed)
		if differ := p.faults.differsIn(reactions); p.core != nil && (differ || p.overriding) {
			p.addOverride(at, differ, replayed)
		}
	}))
	if p.core != nil && bus.Matches(controllerJournals, record.Subject) {
		held := *record
		held.Payload = slices.Clone(record.Payload)
		p.waiting = append(p.waiting, held)
	}
	for len(p.waiting) > maxWaiting || (len(p.waiting) > 0 && record.At-p.waiting[0].At > controllerDelay) {
		p.playController()
	}
	return nil
}

var controllerJournals = bus.ControllerJournal.Subject(bus.Any, "")

func (p *player) addOverride(at mono.Time, differ bool, replayed map[string]string) {
	changes := slices.ContainsFunc(reactions, func(name string) bool { _, ok := replayed[name]; return ok })
	if differ == p.overriding && !changes {
		return
	}
	next := override{at: at}
	if p.overriding = differ; differ {
		next.state = proto.CloneOf(p.rules.State())
	}
	if p.overrides = append(p.overrides, next); len(p.overrides) > maxWaiting { // the controller was not running
		p.takeOverrides(p.overrides[0].at)
	}
}

func (p *player) takeOverrides(until mono.Time) {
	for ; len(p.overrides) > 0 && p.overrides[0].at <= until; p.overrides = p.overrides[1:] {
		p.core.SetFaults(p.overrides[0].state)
	}
}

func (p *player) playController() {
	record := &p.waiting[0]
	p.waiting = p.waiting[1:]
	p.note(p.core.Feed(record.Envelope, func(at mono.Time, recorded, replayed map[string]string) {
		p.controller.step(record, at, recorded, replayed)
		p.takeOverrides(at)
	}))
}

func (p *player) flush() {
	for len(p.waiting) > 0 {
		p.playController()
	}
}

func (p *player) note(err error) {
	if err != nil {
		p.errors++
		p.reader.Note("%v", err)
	}
}

// restart begins again from the next checkpoints, after a reboot or under another file.
func (p *player) restart(h *recording.Header) (err error) {
	p.flush()
	p.core, p.overrides, p.overriding = nil, nil, false
	p.controller.restart()
	p.faults.restart()
	m := p.changed
	if m == nil {
		if m, err = config.ParseSections("recorded.yaml", h.MachineFile, Sections...); err != nil {
			return fmt.Errorf("this manifold cannot use the recorded machine file; get it with `manifold log config`, mend it and give it with -c:\n%s", err.Error())
		}
	}
	if m.Has("controller") {
		if p.core, err = controller.NewReplayer(m); err != nil {
			return err
		}
	}
	p.rules, err = faults.NewReplayer(m)
	return err
}
