package main

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"manifold/internal/canbus/slcan"
	"manifold/internal/line"
	"manifold/internal/mono"
	"manifold/services/gate/a4"
	"manifold/services/gyro/dus"
	"manifold/services/throttle/rus225"
)

//go:embed peers
var peers embed.FS

// Debian's packages are for this one, whatever else is on the path.
const python = "/usr/bin/python3"

func (s *scene) output(program string, args ...string) string {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = s.dir, os.Stderr
	text, err := cmd.Output()
	if err != nil {
		check(fmt.Errorf("%s: %w; `make bench-peers` installs what it needs", program, err))
	}
	return strings.TrimSpace(string(text))
}

// peerRate runs a peer for that long. It prints how many times a second it did its work.
func (s *scene) peerRate(during time.Duration, program string, args ...string) float64 {
	rate, err := strconv.ParseFloat(s.output(program, append(args, fmt.Sprint(during.Seconds()))...), 64)
	check(err)
	return rate
}

func ownRate(during time.Duration, batch int, work func()) float64 {
	began, count := mono.Now(), 0
	for ; mono.Since(began) < during; count += batch {
		for range batch {
			work()
		}
	}
	return float64(count) / mono.Since(began).Seconds()
}

// measureModbus has three masters read the same registers of one libmodbus server, in turns, so that all meet the same host.
func measureModbus(s *scene, r *report) {
	const turns = 10
	check(os.CopyFS(s.dir, peers))
	s.output("cc", "-O2", "-o", "modbus", "peers/modbus.c", "-lmodbus")
	modbus, near, far := filepath.Join(s.dir, "modbus"), filepath.Join(s.dir, "near"), filepath.Join(s.dir, "far")
	s.spawn(nil, "socat", "pty,raw,echo=0,link="+near, "pty,raw,echo=0,link="+far)
	for _, end := range []string{near, far} {
		insist("socat", func() error { _, err := os.Stat(end); return err })
	}
	s.spawn(nil, modbus, "serve", far)
	time.Sleep(300 * time.Millisecond)
	r.begin()
	var own, theirs float64
	for range turns {
		turn := s.time / 4 / turns
		own += ownModbusRate(near, turn) / turns
		theirs += s.peerRate(turn, modbus, "ask", near) / turns
	}
	r.row("Modbus transactions, unpaced", fmt.Sprintf("%.0f/s", own),
		fmt.Sprintf("libmodbus: %.0f/s (pymodbus: %.0f/s)", theirs, s.peerRate(s.time/20, python, "peers/rates.py", "pymodbus", near)), atLeast(own/theirs, 1))
}

func ownModbusRate(port string, during time.Duration) float64 {
	var failure error
	l := line.New(line.Settings{Endpoint: line.Endpoint{Port: port, Baud: baud}, Echo: "false", Timeout: time.Second}, line.Hooks{})
	defer l.Close()
	l.Connect(context.Background())
	rate := make(chan float64)
	go func() { // as in a service, on a goroutine that is tied to no thread
		rate <- ownRate(during, 1, func() {
			reply, err := l.Exchange(line.Request{Device: "gate", Frame: a4.StatusRequest(1), Reply: a4.FindReply, ReplyBytes: a4.StatusReplyLen})
			if err == nil {
				_, err = a4.ParseStatus(reply.Frame)
			}
			failure = cmp.Or(failure, err)
		})
	}()
	result := <-rate
	check(failure)
	return result
}

var errMisread = errors.New("a decoder gave the wrong value")

func measureDecoding(s *scene, r *report) {
	check(os.CopyFS(s.dir, peers))
	compare := func(what, peer, input string, decode func() bool) {
		work := func() {
			if !decode() {
				check(errMisread)
			}
		}
		allocations := testing.AllocsPerRun(1000, work)
		own, theirs := ownRate(s.time/40, 1000, work), s.peerRate(s.time/40, python, "peers/rates.py", peer, input)
		r.row("Decoding "+what, fmt.Sprintf("%.0f ns, %.0f allocations", 1e9/own, allocations), fmt.Sprintf("%s: %.0f ns", peer, 1e9/theirs),
			judged(fmt.Sprintf("%.0f", own/theirs), "≥ 10, no allocation", own >= 10*theirs && allocations == 0))
	}

	lever, standard := nmea("LAT0,-23.2,96.1,0,-15348,-15320,24340,24389"), nmea("GPGLL,4916.4512,N,12311.1234,W,225444.0,A,A")
	if len(lever) != len(standard) {
		check(errors.New("the two sentences differ in length"))
	}
	compare("a lever sentence", "pynmea2", string(standard), func() bool {
		sentence, err := rus225.Parse(lever)
		return err == nil && sentence.Second == 96.1
	})

	frame := []byte("t18A83FC0000042B40000\r")
	var scanner slcan.Scanner
	var parsed slcan.Line
	compare("a gyro frame from SLCAN", "python-can", string(frame), func() bool {
		for _, b := range frame {
			scanner.Feed(b, &parsed)
		}
		message, err := dus.Dialect{}.Decode(parsed.Frame)
		return err == nil && message.Heading == 90
	})
}
