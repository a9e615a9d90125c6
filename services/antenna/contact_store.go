package antenna

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"manifold/internal/actor"
	"manifold/internal/durable"
	"manifold/services/antenna/bua"
)

const (
	contactVersion = 1
	maxUnsaved     = 16
)

// contactFile keeps a changed address or baud rate across restarts. It counts
// only while the machine file still says what it said at the change.
type contactFile struct {
	Version    int       `json:"version"`
	Configured contact   `json:"configured"`
	Contacts   []contact `json:"contacts"`
	Wanted     *contact  `json:"wanted,omitempty"`
}

// contactStore writes in a goroutine of its own, so that the line never waits for the disk.
type contactStore struct {
	env    *actor.Env
	writes chan func()
}

func newContactStore(env *actor.Env) *contactStore {
	return &contactStore{env, make(chan func(), maxUnsaved)}
}

func (s *contactStore) path(u *unit) string {
	return filepath.Join(string(s.env.Machine.DataDir), "antenna", string(s.env.Machine.Name)+"."+u.name+".json")
}

func (s *contactStore) load(u *unit) {
	var file contactFile
	err := durable.ReadJSON(s.path(u), contactVersion, &file)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	unusable := func(c contact) bool { return c.Address == bua.Master || c.Address == bua.Broadcast || c.Baud <= 0 }
	if err == nil && (len(file.Contacts) == 0 || slices.ContainsFunc(file.Contacts, unusable)) {
		err = fmt.Errorf("it is not a version %d list of contacts", contactVersion)
	}
	switch {
	case err != nil:
		s.report(u, fmt.Errorf("%s is ignored, so the machine file's address and baud rate are used; delete it (%w)", s.path(u), err))
	case file.Configured == u.configured:
		u.contacts, u.wanted = file.Contacts, file.Wanted
		if u.contact() != u.configured {
			s.env.Log.Warn("the machine file is behind a change of address or baud rate", "antenna", u.name, "now", u.contact().String())
		}
	default: // so that it cannot come back to life if the machine file is changed back
		s.save(u)
	}
}

// save queues the unit's contacts for the disk. The channel gives the outcome to whoever wants it.
func (s *contactStore) save(u *unit) <-chan error {
	done := make(chan error, 1)
	data, err := json.Marshal(contactFile{contactVersion, u.configured, u.contacts, u.wanted})
	store := func() {
		if err == nil {
			err = durable.WriteFile(s.path(u), append(data, '\n'), 0o644)
		}
		if err != nil {
			err = fmt.Errorf("a change of address or baud rate cannot be remembered; make data_dir writable (%w)", err)
		}
		s.report(u, err)
		done <- err
	}
	select {
	case s.writes <- store:
	default:
		done <- errors.New("the disk is not keeping up; try again")
	}
	return done
}

func (s *contactStore) report(u *unit, err error) { s.env.Problem(u.name+" contact", err) }

func (s *contactStore) run(ctx context.Context) {
	for ctx.Err() == nil || len(s.writes) > 0 {
		select {
		case store := <-s.writes:
			store()
		case <-ctx.Done():
		}
	}
}
