package console

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"manifold/internal/config"
	"manifold/internal/settings"
)

const (
	// JSON may spell each byte of the file as six.
	maxChangeBytes = 6*config.MaxFileBytes + maxRequestBytes
	// changeLife is the age past which a change to the machine is not begun.
	changeLife = 10 * time.Second
)

func (s *server) editor() settings.Editor {
	return settings.Editor{File: s.env.Machine.File, Reach: s.env.Reach(), Remote: true, Self: "console"}
}

func (s *server) readSettings(*call) (any, error) { return s.editor().Read() }

func (s *server) readSchema(*call) (any, error) {
	schema, err := config.Schema()
	return json.RawMessage(schema), err
}

func (s *server) listVersions(*call) (any, error) {
	versions, err := s.editor().Versions()
	return map[string]any{"versions": append([]settings.Version{}, versions...)}, err
}

func (s *server) previewSettings(c *call) (any, error) {
	var change settings.Change
	if err := c.decode(&change, maxChangeBytes); err != nil {
		return nil, err
	}
	return s.editor().Preview(change)
}

func (s *server) applySettings(c *call) (any, error) {
	var request struct {
		settings.Change
		ClockMS clockMS `json:"clock_ms"`
	}
	err := c.decode(&request, maxChangeBytes)
	if err == nil {
		err = request.ClockMS.within(changeLife)
	}
	if err != nil {
		return nil, err
	}
	request.User = c.session.User
	// A page that closes must not leave the change half tried.
	result, err := s.editor().Apply(context.WithoutCancel(c.Context()), request.Change)
	if err != nil {
		logged := err
		if _, ok := errors.AsType[config.Problems](err); ok {
			logged = errors.New("the file has mistakes") // which may quote a secret
		}
		s.record(c, "settings.apply", request.Note, logged)
		return nil, err
	}
	s.record(c, "settings.apply", fmt.Sprintf("version %d %s", result.Version, request.Note), nil)
	return result, nil
}
