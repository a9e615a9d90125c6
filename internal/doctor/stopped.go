package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"syscall"
	"time"

	"manifold/internal/decode"
	"manifold/internal/filelock"
	"manifold/internal/mono"
	"manifold/internal/scan"
	"manifold/services/slavebus/avsuro"
)

func portCode(err error) string {
	_, held := errors.AsType[filelock.HeldError](err)
	switch {
	case held, errors.Is(err, syscall.EBUSY):
		return "port_busy"
	case errors.Is(err, fs.ErrNotExist):
		return "port_missing"
	case errors.Is(err, fs.ErrPermission):
		return "port_not_permitted"
	}
	return "port_closed"
}

// probe examines a port that no service of ours holds.
func (e *examination) probe(ctx context.Context, w wire) {
	p := &scan.Prober{Port: w.Port, RS485: w.RS485, Open: e.Open}
	defer p.Close()
	var err error
	if w.gyros != nil {
		err = e.probeCAN(ctx, w)
	} else {
		err = e.probeSerial(ctx, p, w)
	}
	if errors.Is(err, scan.ErrOtherMaster) {
		e.report(Fault, "other_master", "another master is on the line, so it was left alone", "disconnect it; `manifold sniff` shows what it sends")
	} else if err != nil {
		e.reportSentence(Fault, portCode(err), err.Error())
	}
}

func (e *examination) probeSerial(ctx context.Context, p *scan.Prober, w wire) error {
	traffic, err := p.Listen(ctx, w.Baud, nil)
	switch {
	case err != nil:
		return err
	case traffic.Frames != nil && string(traffic.Frames[0].Protocol) != w.service:
		e.report(Fault, "wrong_port", fmt.Sprintf("the file has %s here, and the port carries %s", w.service, traffic.Frames[0].Protocol),
			"the adapters may have changed places; name each by /dev/serial/by-id")
	case traffic.Frames != nil && w.service != "throttle":
		return scan.ErrOtherMaster
	case traffic.Frames != nil && traffic.Baud != w.Baud:
		e.reportBaud(w, traffic.Baud)
	case traffic.Frames != nil:
		e.reportAnswering(w.devices)
	case traffic.Unreadable:
		e.report(Fault, "no_frames", "bytes arrive unasked, and are no frames at any baud rate", "swap the A and B wires, and check that this is the right port")
	case w.service == "video":
		e.report(Sound, "opens", "the port opens; cameras never answer, so try `manifold camera move`", "")
	case w.probes == nil:
		e.reportSilence(w.devices, false, "")
	default:
		return e.askDevices(ctx, p, w)
	}
	return nil
}

func (e *examination) reportBaud(w wire, baud int) {
	e.report(Fault, "wrong_baud", fmt.Sprintf("frames come at %d baud, not at %d", baud, w.Baud), fmt.Sprintf("set baud: %d", baud))
}

// spared lists the blocks that are not to be asked, since their safe frame stops an engine or starts a fan.
func (e *examination) spared(w wire) (names []string) {
	for _, b := range orNone(w.blocks).Blocks {
		if safe, _ := b.Command(nil); decode.IsEngine(b.Wire().Type) || safe != (avsuro.Command{}) {
			names = append(names, string(b.Name))
		}
	}
	list := strings.Join(names, ", ")
	if names == nil || (e.Confirm != nil && e.Confirm("Send the safe frame to "+list+"? It stops an engine, and switches on what is on when safe, such as a fan.")) {
		return nil
	}
	e.report(Warning, "not_asked", "not asked: "+list, "give --yes if the engine may stop and a fan may start")
	return names
}

func (e *examination) askDevices(ctx context.Context, p *scan.Prober, w wire) error {
	spared := e.spared(w)
	// A reply that equals its request can be told from an echo only after some other exchange.
	if w.blocks != nil {
		if _, err := p.Ask(ctx, scan.BlockProbe(avsuro.Block{Type: avsuro.Tilt, Dialect: w.blocks.Dialect()}, avsuro.Command{}, w.Baud)); err != nil {
			return err
		}
	}
	var answering, garbled, silent []string
	took := make([]time.Duration, len(w.probes))
	for i, probe := range w.probes {
		name := w.devices[i]
		if slices.Contains(spared, name) {
			continue
		}
		answer, err := quickestOf(ctx, p, probe)
		switch {
		case errors.Is(err, scan.ErrAmbiguous):
			e.report(Warning, "not_asked", fmt.Sprintf("%s was not asked: %v", name, err), "")
		case err != nil:
			return err
		case answer.Replied:
			answering, took[i] = append(answering, name), answer.Took+w.Gap
		case answer.Garbled:
			garbled = append(garbled, name)
		default:
			code, err := e.tryOtherSettings(ctx, p, w, i, answering == nil)
			if wholeLine := code == "crc_order" || code == "wrong_baud"; err != nil || (wholeLine && answering == nil) {
				return err
			}
			if code == "" {
				silent = append(silent, name)
			}
		}
	}
	e.reportAnswering(answering)
	e.reportGarbled(w, garbled, answering != nil)
	e.reportSilence(silent, answering != nil, "; `manifold scan` tries every address")
	if p.Echo != (w.Echo == "true") && w.Echo != "auto" {
		e.report(Warning, "echo", fmt.Sprintf("the file says echo: %s, and the adapter does otherwise", w.Echo), "set echo: auto")
	}
	if w.blocks != nil {
		e.checkRoom(w, func(i int) time.Duration { return took[i] })
	}
	return nil
}

// quickestOf asks a block a few times, so that a busy host does not pass for a slow bus.
func quickestOf(ctx context.Context, p *scan.Prober, probe scan.Probe) (scan.Answer, error) {
	best, err := p.Ask(ctx, probe)
	for try := 0; try < 4 && err == nil && probe.Device.Protocol == decode.SlaveBus; try++ {
		var next scan.Answer
		mono.Wait(ctx, 2*probe.Wait) // lest a late reply pass for the next
		if next, err = p.Ask(ctx, probe); next.Replied && (!best.Replied || next.Took < best.Took) {
			best = next
		}
	}
	return best, err
}

// otherSetting is a probe under a setting that the file does not have.
type otherSetting struct {
	probe             scan.Probe
	code, cause, cure string
}

func otherSettings(w wire, i int, mayChangeBaud bool) []otherSetting {
	name, patient := w.devices[i], w.probes[i]
	patient.Wait = max(4*w.Timeout, 500*time.Millisecond)
	patient.Rest = max(patient.Rest, 50*time.Millisecond)
	all := []otherSetting{{patient, "slow", name + " answers, but not in time or not each time", "raise the line's timeout, and its gap if that is not enough"}}
	if w.blocks != nil {
		b := w.blocks.Blocks[i]
		safe, _ := b.Command(nil)
		flipped, resized := b.Wire(), b.Wire()
		flipped.CRCLowFirst, resized.LongPUDRequest = !flipped.CRCLowFirst, !resized.LongPUDRequest
		order := map[bool]string{true: "low-first", false: "high-first"}[flipped.CRCLowFirst]
		all = append(all, otherSetting{scan.BlockProbe(flipped, safe, w.Baud), "crc_order", "only the other CRC order fits " + name, "set crc_order: " + order})
		if decode.IsEngine(resized.Type) {
			all = append(all, otherSetting{scan.BlockProbe(resized, safe, w.Baud), "request_bytes", name + " answers only a request of the other length",
				fmt.Sprint("set request_bytes: ", resized.RequestBytes())})
		}
	}
	for _, baud := range scan.Rates(patient.Device.Protocol) {
		if probe := w.probes[i]; baud != w.Baud && mayChangeBaud && !w.IsTCP() {
			probe.Baud = baud
			all = append(all, otherSetting{probe, "wrong_baud", fmt.Sprintf("%s answers at %d baud, not at %d", name, baud, w.Baud), fmt.Sprint("set baud: ", baud)})
		}
	}
	return all
}

// tryOtherSettings returns the code of the setting under which a silent device answers, if any.
func (e *examination) tryOtherSettings(ctx context.Context, p *scan.Prober, w wire, i int, mayChangeBaud bool) (code string, err error) {
	for _, other := range otherSettings(w, i, mayChangeBaud) {
		answer, err := p.Ask(ctx, other.probe)
		if err != nil && !errors.Is(err, scan.ErrAmbiguous) {
			return "", err
		}
		if answer.Replied {
			e.report(Fault, other.code, other.cause, other.cure)
			return other.code, nil
		}
	}
	return "", nil
}

func (e *examination) probeCAN(ctx context.Context, w wire) error {
	first := w.gyros[0]
	bitrate, frames, err := scan.ListenCAN(ctx, first.Address(), e.Open, first.Bitrate, nil)
	if err != nil {
		return err
	}
	const moved = "unless `manifold gyro address` moved it, which the service remembers, "
	if frames != nil && bitrate != first.Bitrate {
		e.report(Fault, "wrong_baud", fmt.Sprintf("frames come at %d bit/s, not at %d", bitrate, first.Bitrate), fmt.Sprint(moved, "set bitrate: ", bitrate))
		return nil
	}
	heard := map[int]bool{}
	for _, f := range frames {
		if f.Sender == decode.Slave && f.Valid() {
			heard[f.Address] = true
		}
	}
	var answering []string
	for _, s := range w.gyros {
		if heard[int(s.Node)] {
			answering = append(answering, string(s.Name))
			delete(heard, int(s.Node))
		}
	}
	e.reportAnswering(answering)
	cure := ""
	for node := range heard {
		cure = fmt.Sprintf("node %d speaks and is not in the file: %sset node: %d", node, moved, node)
	}
	if silent := w.without(answering); len(silent) > 0 {
		e.report(Fault, "silence", "silence from "+strings.Join(silent, ", "),
			cmp.Or(cure, "check the power, CAN-H and CAN-L, and the two 120 Ω terminators; `manifold scan` also finds a gyro that speaks only when asked"))
	}
	return nil
}
