package console

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"manifold/client"
	"manifold/internal/firmware"
)

const keptOutputLines = 200

// flashing holds the last image that was checked, and the last run of a flasher.
type flashing struct {
	// checking lets one upload at a time into memory.
	checking sync.Mutex

	mu    sync.Mutex
	image *firmware.Image
	job   *flashJob
}

type flashJob struct {
	Device  string   `json:"device"`
	Running bool     `json:"running"`
	Stage   string   `json:"stage"`
	Percent float64  `json:"percent"`
	Output  []string `json:"output"`
	Problem string   `json:"problem"`

	ended clockMS
}

func (s *server) firmwareStatus(*call) (any, error) {
	f := &s.flashing
	f.mu.Lock()
	defer f.mu.Unlock()
	status := map[string]any{"targets": firmware.Targets(s.env.Latest()), "job": nil}
	if f.job != nil {
		job := *f.job
		job.Output = append([]string{}, job.Output...)
		status["job"] = job
	}
	return status, nil
}

func (s *server) checkImage(c *call) (any, error) {
	f := &s.flashing
	if !f.checking.TryLock() {
		return nil, errors.New("another file is being checked; try again")
	}
	defer f.checking.Unlock()
	raw, err := c.body(fileType, firmware.MaxFileBytes)
	if err != nil {
		return nil, err
	}
	image, err := firmware.Parse(raw)
	if err != nil {
		return nil, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.image = image
	return image, nil
}

// flash starts the flasher. It goes on if the page closes.
func (s *server) flash(c *call) (any, error) {
	var r struct {
		ClockMS clockMS `json:"clock_ms"`
		Device  string  `json:"device"`
		SHA256  string  `json:"sha256"`
	}
	if err := c.decode(&r, maxRequestBytes); err != nil {
		return nil, err
	}
	f, m := &s.flashing, s.env.Latest()
	f.mu.Lock()
	defer f.mu.Unlock()
	err := r.ClockMS.within(changeLife)
	switch {
	case err != nil:
	case f.job != nil && (f.job.Running || r.ClockMS < f.job.ended):
		err = fmt.Errorf("%s was being flashed when this was sent; wait until that has finished", f.job.Device)
	case f.image == nil || f.image.SHA256 != r.SHA256:
		err = errors.New("that is not the file that was checked last; load it again")
	case !slices.ContainsFunc(firmware.Targets(m), func(t firmware.Target) bool { return t.Device == r.Device }):
		err = fmt.Errorf("the machine file names no flasher for %.60q; add one under firmware, on the gateway", r.Device)
	}
	if s.record(c, "firmware.flash", r.Device+" "+r.SHA256, err); err != nil {
		return nil, err
	}
	job, image := &flashJob{Device: r.Device, Running: true, Percent: -1}, f.image
	f.job = job
	s.lasting.Go(func() {
		machine, err := client.Connect(s.ctx, s.env.Reach())
		if err == nil {
			err = firmware.Flash(s.ctx, machine, m, job.Device, image, f.progress)
			machine.Close()
		}
		s.record(c, "firmware.finish", job.Device, err)
		f.mu.Lock()
		defer f.mu.Unlock()
		if job.Running, job.ended = false, clockNow(); err != nil {
			job.Problem = err.Error()
		}
	})
	return nil, nil
}

func (f *flashing) progress(p firmware.Progress) {
	f.mu.Lock()
	defer f.mu.Unlock()
	job := f.job
	job.Stage, job.Percent = string(p.Stage), p.Percent
	if p.Line != "" {
		job.Output = append(job.Output[max(0, len(job.Output)+1-keptOutputLines):], p.Line)
	}
}
