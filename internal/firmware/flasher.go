package firmware

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"manifold/internal/actor"
	"manifold/internal/display"
	"manifold/internal/durable"
)

// Limits on a flasher's output. What passes the first is dropped, not shown.
const (
	maxLogBytes  = 8 << 20
	maxLineBytes = 400
)

var (
	percentage     = regexp.MustCompile(`(\d+(?:[.,]\d+)?) ?%`)
	terminalEscape = regexp.MustCompile(`\x1b\[[0-9;?]*[A-Za-z]`)
)

// flasher is one run of the maker's program.
type flasher struct {
	command  []string
	dir, log string
	timeout  time.Duration
	loan     actor.Loan
}

// run ends the loan when the program has ended. The program writes to a file and not
// to a pipe, and has its own process group, so that neither our death nor Ctrl-C stops it halfway.
func (f *flasher) run(ctx context.Context, progress func(Progress)) error {
	log, err := os.OpenFile(f.log, os.O_CREATE|os.O_TRUNC|os.O_RDWR|os.O_APPEND, 0o644)
	if err != nil {
		f.loan.End()
		return err
	}
	defer func() { _ = log.Close() }()
	durable.OwnLike(filepath.Dir(f.log), f.log)
	program := exec.Command(f.command[0], f.command[1:]...)
	program.Dir, program.Stdout, program.Stderr = f.dir, log, log
	program.ExtraFiles, program.SysProcAttr = []*os.File{f.loan.File}, &syscall.SysProcAttr{Setsid: true}
	if err := program.Start(); err != nil {
		f.loan.End()
		return fmt.Errorf("the flasher could not be started: %w", err)
	}
	ended := make(chan error, 1)
	go func() {
		limit := time.AfterFunc(f.timeout, func() { _ = syscall.Kill(-program.Process.Pid, syscall.SIGKILL) })
		err := program.Wait()
		if !limit.Stop() {
			err = fmt.Errorf("it was killed after its timeout of %v", f.timeout)
		}
		f.loan.End()
		ended <- err
	}()

	output := &output{log: log, progress: progress, percent: -1}
	poll := time.NewTicker(pollEvery)
	defer poll.Stop()
	for {
		select {
		case <-poll.C:
			output.read()
		case err := <-ended:
			output.read()
			if output.report(); err != nil {
				return fmt.Errorf("the flasher failed: %w; its last words were %q, and all are in %s", err, output.lastLine, f.log)
			}
			return nil
		case <-ctx.Done():
			return errors.Join(ctx.Err(), fmt.Errorf("the flasher goes on as process %d, writing to %s; the gateway takes the port back when it ends", program.Process.Pid, f.log))
		}
	}
}

// output follows the flasher's log.
type output struct {
	log      *os.File
	offset   int64
	progress func(Progress)
	pending  []byte
	lastLine string
	percent  float64
}

func (o *output) read() {
	fresh, _ := io.ReadAll(io.NewSectionReader(o.log, o.offset, maxLogBytes-o.offset))
	if o.offset += int64(len(fresh)); o.offset == maxLogBytes {
		_ = o.log.Truncate(maxLogBytes)
	}
	for _, b := range fresh {
		// Progress bars redraw themselves with a carriage return or backspaces.
		if b == '\n' || b == '\r' || b == '\b' {
			o.report()
		} else if o.pending = append(o.pending, b); len(o.pending) == maxLineBytes {
			o.report()
		}
	}
	if percent := percentIn(o.pending); percent >= 0 && percent != o.percent {
		o.percent = percent
		o.progress(Progress{Stage: Flashing, Percent: percent})
	}
}

// report passes on the line that has been gathered.
func (o *output) report() {
	text := bytes.TrimSpace(terminalEscape.ReplaceAll(o.pending, nil))
	if o.pending = nil; len(text) == 0 {
		return
	}
	if percent := percentIn(text); percent >= 0 {
		o.percent = percent
	}
	o.lastLine = display.Harmless(strings.ToValidUTF8(string(text), "?"))
	o.progress(Progress{Stage: Flashing, Percent: o.percent, Line: o.lastLine})
}

// percentIn returns the last percentage in a line, or -1.
func percentIn(line []byte) float64 {
	last := -1.0
	for _, match := range percentage.FindAllSubmatch(line, -1) {
		if percent, err := strconv.ParseFloat(strings.Replace(string(match[1]), ",", ".", 1), 64); err == nil && percent <= 100 {
			last = percent
		}
	}
	return last
}
