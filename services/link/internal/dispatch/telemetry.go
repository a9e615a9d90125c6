package dispatch

import (
	"time"

	"manifold/services/link/internal/wire"
)

// MaxStates is how many subjects a machine mirrors.
const MaxStates = 1024

const (
	// A state that does not change is sent again this often, in case it was lost.
	stateRefresh = 2 * time.Second
	// One that would hold a channel for longer is left out, unless it is Vital.
	slowestState = 1500 * time.Millisecond
)

// Weight is a subject's share of a channel that cannot carry every state.
type Weight int

// The weights.
const (
	Ordinary  Weight = 1
	Important Weight = 6
	Vital     Weight = 12
)

// state is the newest value of one subject. Older ones are never queued: that is the thinning.
type state struct {
	data    []byte
	weight  Weight
	made    time.Duration
	version uint64
}

type stateSent struct {
	version uint64
	at      time.Duration
}

// SetSummary sets what a machine says in every packet.
func (e *Endpoint) SetSummary(s Summary) {
	if s != e.summary {
		for _, p := range e.peers {
			p.hurry(minControlInterval)
		}
	}
	e.summary = s
}

// Mirror gives a machine the newest state of a subject. It reports false if that is past a limit.
func (e *Endpoint) Mirror(subject string, data []byte, made time.Duration, weight Weight) bool {
	s := e.states[subject]
	if len(subject)+len(data) > MaxDataBytes || s == nil && len(e.states) >= MaxStates {
		return false
	}
	if s == nil {
		s = &state{}
		e.states[subject] = s
	}
	*s = state{data, weight, made, s.version + 1}
	return true
}

// nextState picks the state that has waited longest for its weight. Each goes at most once a period.
func (p *peer) nextState(now time.Duration, path *path) *wire.Message {
	if len(p.end.states) == 0 || path != p.carrier(now) {
		return nil
	}
	var subject string
	most := time.Duration(-1)
	for name, s := range p.end.states {
		last, known := p.sentAt[name]
		if !known {
			last.at = p.epoch - stateRefresh
		}
		sentThisPeriod := !path.HalfDuplex && known && last.at >= path.beatAt
		// An unchanged state is not worth a slow channel's time, and one from before the session has no time on its clock.
		unchanged := last.version == s.version && (path.HalfDuplex || now-last.at < stateRefresh)
		tooSlow := s.weight < Vital && path.transit(len(s.data)) > slowestState
		if sentThisPeriod || unchanged || tooSlow || s.made < p.epoch {
			continue
		}
		if need := (now - last.at) * time.Duration(s.weight); need > most || need == most && name < subject {
			subject, most = name, need
		}
	}
	if most < 0 {
		return nil
	}
	s := p.end.states[subject]
	p.sentAt[subject] = stateSent{s.version, now + path.transit(len(subject)+len(s.data))}
	return &wire.Message{Type: wire.State, TimeMs: p.clockMs(s.made), Subject: subject, Data: s.data}
}

func (p *peer) receiveState(now time.Duration, m *wire.Message, peerEpoch time.Duration) {
	last, known := p.mirrored[m.Subject]
	if p.end.cfg.Machine || known && m.TimeMs <= last || !known && len(p.mirrored) >= MaxStates {
		return
	}
	p.mirrored[m.Subject] = m.TimeMs
	p.end.emit(Mirrored{m.Subject, m.Data, min(peerEpoch+millis(m.TimeMs), now)})
}
