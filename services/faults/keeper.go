package faults

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/history"
)

const (
	// A fault that comes and goes must not wear the flash out. A latch or an acknowledgement does not wait.
	savePause   = time.Second
	glitchPause = 5 * time.Minute
	slowSave    = 5 * time.Second
	// Past this many unsaved events the newest are left out: the oldest say what happened first.
	maxUnsaved = 1000
	maxWaiting = 64
)

var errSlowDisk = errors.New("the disk does not finish a write; check or replace it")

// keeper numbers the events and has a goroutine store them, so that the vector never waits for the disk.
type keeper struct {
	store   *history.Store
	records func() []*pb.Fault
	problem func(error)
	saved   chan error

	// sequence is the newest event, and stored the newest on the disk.
	sequence, stored uint64
	unsaved          []*pb.FaultEvent
	urgent           bool
	waiting          []func(error)
	// glitches is the core's count of changes now, and savedGlitches that on the disk.
	glitches, savedGlitches uint64
	err                     error

	// began is the start of the last write, and beganWhole of the last that took the records too.
	began, beganWhole mono.Time
	// saving is the write that is under way, or nil.
	saving *save
}

type save struct {
	events             int
	sequence, glitches uint64
	waiting            []func(error)
}

func newKeeper(store *history.Store, sequence uint64, records func() []*pb.Fault, problem func(error)) *keeper {
	return &keeper{store: store, records: records, problem: problem, saved: make(chan error, 1), sequence: sequence, stored: sequence}
}

func (k *keeper) add(event *pb.FaultEvent) {
	k.sequence++
	if event.Sequence = k.sequence; len(k.unsaved) < maxUnsaved {
		k.unsaved = append(k.unsaved, event)
	}
	k.urgent = k.urgent || event.Fault.GetLatches()
}

// whenStored calls done once all that has happened so far is on the disk, or cannot be.
func (k *keeper) whenStored(done func(error)) {
	if len(k.waiting) == maxWaiting || k.stuck(mono.Now()) {
		done(errSlowDisk)
		return
	}
	k.waiting = append(k.waiting, done)
	k.keepUp(mono.Now(), k.glitches)
}

// keepUp starts a write if one is due.
func (k *keeper) keepUp(now mono.Time, glitches uint64) {
	k.glitches = glitches
	switch rested := now.Sub(k.began); {
	case k.stuck(now):
		k.problem(errSlowDisk)
	case k.saving != nil:
	case len(k.waiting) > 0, k.urgent && k.err == nil, k.glitches != k.savedGlitches && now.Sub(k.beganWhole) >= glitchPause:
		k.begin(now, true)
	case k.stored != k.sequence && rested >= savePause:
		k.begin(now, k.err != nil || len(k.unsaved) == maxUnsaved || now.Sub(k.beganWhole) >= glitchPause)
	}
}

func (k *keeper) begin(now mono.Time, whole bool) {
	write := k.store.Append
	if k.saving = (&save{len(k.unsaved), k.sequence, k.savedGlitches, k.waiting}); whole {
		write, k.saving.glitches, k.beganWhole = k.store.Save, k.glitches, now
	}
	k.began, k.urgent, k.waiting = now, false, nil
	events, sequence, records := slices.Clone(k.unsaved), k.sequence, k.records()
	go func() { k.saved <- write(events, sequence, records) }()
}

func (k *keeper) onSaved(err error) {
	done := k.saving
	if k.saving, k.err = nil, nil; err != nil {
		k.err = fmt.Errorf("faults cannot be stored (%w); free the disk of data_dir, or make it writable", cause(err))
	} else {
		k.unsaved, k.stored, k.savedGlitches = slices.Delete(k.unsaved, 0, done.events), done.sequence, done.glitches
	}
	k.problem(k.err)
	for _, answer := range done.waiting {
		answer(k.err)
	}
}

// cause leaves out the name of a temporary file, which changes with each try.
func cause(err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return failed.Err
	}
	return err
}

func (k *keeper) stuck(now mono.Time) bool { return k.saving != nil && now.Sub(k.began) > slowSave }

func (k *keeper) failing(now mono.Time) bool { return k.err != nil || k.stuck(now) }

// finish stores what is left, unless the disk hangs.
func (k *keeper) finish() {
	patience := time.NewTimer(slowSave)
	defer patience.Stop()
	for last := false; k.saving != nil || !last; {
		if k.saving == nil {
			if last = true; k.stored == k.sequence && k.glitches == k.savedGlitches && len(k.waiting) == 0 {
				return
			}
			k.begin(mono.Now(), true)
		}
		select {
		case err := <-k.saved:
			k.onSaved(err)
		case <-patience.C:
			return
		}
	}
}
