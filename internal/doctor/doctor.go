// Package doctor examines the lines of a running or stopped gateway, and names the cause and cure of what is wrong.
package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"manifold/client"
	"manifold/internal/config"
	"manifold/internal/line"
	"manifold/internal/scan"
	"manifold/services/gyro"
	"manifold/services/slavebus"
)

// Level is how bad a finding is.
type Level string

// The levels.
const (
	Sound   Level = "ok"
	Warning Level = "warning"
	Fault   Level = "fault"
)

// Finding is one thing that the doctor saw.
type Finding struct {
	Level Level `json:"level"`
	// Subject is a port or a service.
	Subject string `json:"subject"`
	// Code is a stable name for programs.
	Code  string `json:"code"`
	Cause string `json:"cause"`
	Cure  string `json:"cure"`
}

// Options say how to reach the machine.
type Options struct {
	// Client is nil when the broker is not running.
	Client *client.Client
	// Services are those that the file asks for.
	Services []string
	// Open is nil for real ports.
	Open line.Opener
	// Confirm is asked before a frame that could start or stop something. Nil means no.
	Confirm func(question string) bool
}

// examination gathers the findings on one subject.
type examination struct {
	Options
	subject  string
	findings []Finding
}

func (e *examination) report(level Level, code, cause, cure string) {
	e.findings = append(e.findings, Finding{level, e.subject, code, cause, cure})
}

// reportSentence takes one of the gateway's own messages, which put the cure after a semicolon.
func (e *examination) reportSentence(level Level, code, sentence string) {
	cause, cure, _ := strings.Cut(sentence, "; ")
	e.report(level, code, cause, cure)
}

// Examine passes on the findings of each port as it has them, and then those of the services.
// A port whose service runs is judged by what that reports; any other is opened and asked.
func Examine(ctx context.Context, m *config.Machine, o Options, found func(Finding)) error {
	seen, err := observe(ctx, o.Client)
	if err != nil {
		return err
	}
	examine := func(subject string, work func(*examination)) {
		e := &examination{Options: o, subject: subject}
		if work(e); ctx.Err() == nil {
			for _, f := range e.findings {
				found(f)
			}
		}
	}
	for _, l := range linesOf(m) {
		examine(l.Port, func(e *examination) {
			e.checkName(l.Port)
			if seen.running(l.service) {
				e.judgeRunning(l, seen)
			} else {
				e.probe(ctx, l)
			}
		})
	}
	for _, service := range o.Services {
		examine(service, func(e *examination) { e.judgeService(service, seen) })
	}
	return ctx.Err()
}

func (e *examination) checkName(port string) {
	stable, unstable := scan.StableName(port)
	if !unstable {
		return
	}
	if stable == port {
		stable = "its name in /dev/serial/by-id"
	}
	e.report(Warning, "unstable_name", "this name goes to whichever adapter is found first, so it can change at a restart or a replug", "write "+stable)
}

// wire is one port of the file and what should be on it.
type wire struct {
	line.Settings
	service string
	devices []string
	// probes has one for each device, if they answer questions.
	probes []scan.Probe
	blocks *slavebus.Line
	gyros  []*gyro.SensorConfig
}

func (w wire) without(names []string) []string {
	return slices.DeleteFunc(slices.Clone(w.devices), func(name string) bool { return slices.Contains(names, name) })
}

// The findings that a running and a stopped gateway share.

func (e *examination) reportAnswering(names []string) {
	if len(names) > 0 {
		e.report(Sound, "answers", "heard from "+strings.Join(names, ", "), "")
	}
}

func (e *examination) reportSilence(names []string, othersAnswer bool, further string) {
	cure := "check their power, the cable, the A and B wires and the addresses" + further
	if othersAnswer {
		cure = "the line itself works, so check their power, their stretch of cable and their address switches"
	}
	if len(names) > 0 {
		e.report(Fault, "silence", "silence from "+strings.Join(names, ", "), cure)
	}
}

func (e *examination) reportGarbled(w wire, names []string, othersAnswer bool) {
	switch list := strings.Join(names, ", "); {
	case len(names) == 0:
	case othersAnswer:
		e.report(Fault, "shared_address", "the answers of "+list+" are garbled while others are sound, as when two devices have one address",
			"unplug it: if something still answers, give that another address")
	default:
		cure := fmt.Sprintf("check that the baud rate is %d, and swap the A and B wires", w.Baud)
		if w.probes != nil {
			cure += "; if both are right, two devices have one address"
		}
		e.report(Fault, "no_frames", "bytes arrive but no valid frame from "+list, cure)
	}
}
