package dispatch

import (
	"fmt"
	"time"
)

// Status is an end's view of the link.
type Status struct {
	Online bool
	// Degraded is online with a channel that is not up, or is lossy.
	Degraded bool
	Holder   string
	Stations []string
	// Lanes is the quality towards the holder, or else the first station online.
	Lanes   []LaneStatus
	Problem string

	StopPending      bool
	ControlsAccepted uint64
}

// LaneStatus is the quality of one channel. RoundTrip, Jitter and Loss mean nothing while it is Down.
type LaneStatus struct {
	Health                                  Health
	Best                                    bool
	RoundTrip, Jitter                       time.Duration
	Loss                                    float64 // 0 to 1, the worse direction
	SentBytesPerSecond, HeardBytesPerSecond float64
	Rejected, Repeated, Late, Outages       uint64
}

// Status returns the link's state as of the last Step.
func (e *Endpoint) Status(now time.Duration) Status {
	s := Status{Holder: e.holder(now), StopPending: e.sticks.stopPending, ControlsAccepted: e.helm.accepted}
	var shown *peer
	for _, p := range e.peers {
		if p.online() {
			s.Stations = append(s.Stations, p.station)
			if p.holding {
				s.Holder = p.station
			}
		}
		if shown == nil || p.station == s.Holder || p.online() && !shown.online() && shown.station != s.Holder {
			shown = p
		}
	}
	s.Online = len(s.Stations) > 0
	for i := range e.lanes {
		l := &e.lanes[i]
		status := LaneStatus{Rejected: l.rejected, SentBytesPerSecond: l.sent.perSecond(now), HeardBytesPerSecond: l.heard.perSecond(now)}
		if shown != nil {
			path := shown.paths[i]
			status.Health, status.Best = path.health, path == shown.choice.best
			status.RoundTrip, status.Jitter, status.Loss = path.roundTrip, path.jitter, path.loss(now)
			status.Repeated, status.Late, status.Outages = path.repeated, path.late, path.outages
			s.Degraded = s.Degraded || s.Online && (path.health != Up || path.lossy)
		}
		s.Lanes = append(s.Lanes, status)
	}
	s.Problem = e.problem(now, s.Online)
	return s
}

func (e *Endpoint) problem(now time.Duration, online bool) string {
	const recently = 2 * time.Second
	for _, p := range e.peers {
		if p.layout != 0 && e.cfg.Layout != p.layout && e.cfg.Machine || !e.cfg.Machine && e.cfg.Layout != 0 && e.cfg.Layout != p.layout {
			return fmt.Sprintf("station %s and the machine name different controls, so they are ignored: list the same axes and buttons in both files", p.station)
		}
	}
	if online {
		return ""
	}
	for i := range e.lanes {
		switch l := &e.lanes[i]; {
		case now-l.rejectedAt > recently:
		case l.otherVersion != nil:
			return fmt.Sprintf("channel %s brings a %v: run the same release at both ends, and check the baud rate", l.Name, l.otherVersion)
		default:
			return fmt.Sprintf("channel %s brings packets that no key opens: copy the same key file to both ends", l.Name)
		}
	}
	if e.cfg.Machine {
		return "no station is heard on any channel"
	}
	return "the machine does not answer on any channel: check that it runs, and that it has this station's key"
}
