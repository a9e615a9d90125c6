// Package settings changes the machine file of a gateway, running or not. It
// edits by key without touching comments, checks, keeps every version, restarts
// the services that a change concerns, and undoes a change that does not start.
package settings

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rogpeppe/go-internal/diff"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/config"
	"manifold/internal/textfile"
)

// Why a change was not made.
var (
	ErrArmed      = errors.New("the machine is armed; disarm it first")
	ErrStale      = errors.New("the file has changed since it was read; read it again and repeat the change")
	ErrBusy       = errors.New("another change is being applied")
	ErrRolledBack = errors.New("the change was rolled back")
)

// Editor changes one machine file.
type Editor struct {
	File string
	// Reach says how to get to the gateway. The zero value means as the file's operator.
	Reach client.Options
	// Remote marks changes from a browser, which may not choose a program or a file of the gateway.
	Remote bool
	// Self is the service that is calling. It is restarted only after Apply has returned.
	Self string
}

// Document is the file as it is.
type Document struct {
	Text   string `json:"text"`
	Digest string `json:"digest"`
	// Values is what the text says, or null if it is not YAML.
	Values json.RawMessage `json:"values"`
}

func documentOf(text string) Document {
	doc := Document{Text: text, Digest: config.Digest(text), Values: []byte("null")}
	if values, err := config.ReadValues("", text); err == nil {
		doc.Values, _ = values.MarshalJSON()
	}
	return doc
}

// Change starts from Text, a version to Restore, or else the file, and makes Edits on top.
type Change struct {
	// Base is the digest of the file that the change was meant for; empty means any.
	Base    string  `json:"base"`
	Text    *string `json:"text"`
	Restore int     `json:"restore"`
	Edits   []Edit  `json:"edits"`
	Note    string  `json:"note"`
	// Force keeps the change even if a device falls silent.
	Force bool   `json:"force"`
	User  string `json:"-"`
}

// Problem is a mistake in the new text, or a change that is not allowed.
type Problem struct {
	Line    int    `json:"line"`
	Key     string `json:"key"`
	Message string `json:"message"`
}

// Preview is what a change would do.
type Preview struct {
	Document
	// Base is the digest of the file now.
	Base     string    `json:"base"`
	Problems []Problem `json:"problems"`
	Diff     string    `json:"diff"`
	// Restarts lists the services that would restart.
	Restarts []string `json:"restarts"`

	file, oldText string
	// old is nil if the file has mistakes now, and next if it would have.
	old, next *config.Machine
}

// Err returns the problems as [config.Problems], or nil.
func (p *Preview) Err() error {
	if len(p.Problems) == 0 {
		return nil
	}
	var problems config.Problems
	for _, problem := range p.Problems {
		problems = append(problems, config.Problem{File: p.file, Line: problem.Line, Key: problem.Key, Message: problem.Message})
	}
	return problems
}

// Read returns the file, valid or not.
func (e Editor) Read() (Document, error) {
	text, err := textfile.Read(e.File, config.MaxFileBytes)
	return documentOf(text), err
}

// Preview works a change out and checks it, and touches nothing.
func (e Editor) Preview(change Change) (*Preview, error) {
	oldText, err := textfile.Read(e.File, config.MaxFileBytes)
	if err != nil {
		return nil, err
	}
	p := &Preview{Base: config.Digest(oldText), Problems: []Problem{}, Restarts: []string{}, file: e.File, oldText: oldText}
	if change.Base != "" && change.Base != p.Base {
		return nil, ErrStale
	}
	text, err := e.textOf(change, oldText)
	if err != nil {
		return nil, err
	}
	p.Document, p.Diff = documentOf(text), Diff(oldText, text)
	p.old, _ = config.Parse(e.File, oldText)
	p.next, err = config.Parse(e.File, text)
	mistakes, _ := errors.AsType[config.Problems](err)
	for _, m := range mistakes {
		p.Problems = append(p.Problems, Problem{m.Line, m.Key, m.Message})
	}
	if p.next == nil {
		return p, nil
	}
	if e.Remote {
		p.Problems = append(p.Problems, forbiddenRemotely(e.trusted(p), p.next)...)
	}
	if p.old != nil {
		p.Restarts = restarts(p.old, p.next)
	}
	return p, nil
}

// trusted returns what was last set up at the gateway itself: the file, or if
// that is broken, the newest version that is not.
func (e Editor) trusted(p *Preview) *config.Machine {
	m := p.old
	if h, err := e.history(); m == nil && err == nil {
		h.newest(func(v Version) bool {
			m, _ = config.Parse(e.File, v.Text)
			return m != nil
		})
	}
	return m
}

func (e Editor) textOf(change Change, text string) (string, error) {
	var err error
	switch {
	case change.Text != nil && change.Restore != 0:
		return "", errors.New("a change has a text or a version to restore, not both")
	case change.Text != nil && len(*change.Text) > config.MaxFileBytes:
		return "", fmt.Errorf("the text is larger than the limit of %d KiB", config.MaxFileBytes>>10)
	case change.Text != nil:
		text = *change.Text
	case change.Restore != 0:
		var v Version
		v, err = e.Version(change.Restore)
		text = v.Text
	}
	if err == nil {
		text, err = asRead(text)
	}
	if err == nil {
		text, err = ApplyEdits(text, change.Edits)
	}
	if err != nil {
		return "", err
	}
	return asRead(text)
}

// asRead returns text as the services will read it, so that what is checked is what runs.
func asRead(text string) (string, error) {
	read, err := textfile.Decode([]byte(text))
	if again, _ := textfile.Decode([]byte(read)); err == nil && again != read {
		err = errors.New("the text has control characters in it; remove them")
	}
	return read, err
}

// Sections that no service bears the name of.
var notServices = []string{"signals", "firmware", "plant"}

func restarts(old, next *config.Machine) []string {
	names := slices.Concat(old.Values().Keys, next.Values().Keys, []string{"broker", "faults"})
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool {
		isService := old.Has(name) || next.Has(name) || name == "broker" || name == "faults"
		return !isService || slices.Contains(notServices, name) || !actor.Affected(name, old, next)
	})
}

// Diff returns the difference of two texts in unified form, or "".
func Diff(oldText, newText string) string {
	_, hunks, _ := strings.Cut(string(diff.Diff("old", []byte(oldText), "new", []byte(newText))), "+++ new\n")
	return hunks
}

// frame finds the data folder and the bus, even in a file that is no longer YAML.
func (e Editor) frame() (config.Frame, error) {
	frame, err := config.LoadFrame(e.File)
	if _, broken := errors.AsType[config.Problems](err); !broken {
		return frame, err
	}
	text, _ := textfile.Read(e.File, config.MaxFileBytes)
	var head strings.Builder
	inFrame := false
	for line := range strings.Lines(text) {
		key, _, _ := strings.Cut(line, ":")
		if inFrame = slices.Contains([]string{"machine", "data_dir", "bus"}, key) || (inFrame && line[0] == ' '); inFrame {
			head.WriteString(line)
		}
	}
	if m, headErr := config.Parse(e.File, head.String()); headErr == nil {
		return m.Frame, nil
	}
	return frame, err
}

func (e Editor) history() (history, error) {
	frame, err := e.frame()
	return historyOf(frame), err
}

// Versions lists the newest versions, the latest first, without their texts.
func (e Editor) Versions() ([]Version, error) {
	h, err := e.history()
	if err != nil {
		return nil, err
	}
	numbers, err := h.numbers()
	versions := []Version{}
	for _, number := range numbers[:min(len(numbers), MaxListed)] {
		v, err := h.read(number)
		if v.Text = ""; err != nil {
			v = Version{Number: number, Outcome: Unreadable, Reason: err.Error()}
		}
		versions = append(versions, v)
	}
	return versions, err
}

// Version returns one version with its text.
func (e Editor) Version(number int) (Version, error) {
	h, err := e.history()
	if err != nil {
		return Version{}, err
	}
	return h.read(number)
}

// write replaces the file, through a link if it is one, and keeps Windows line ends.
func (e Editor) write(text string) error {
	path, err := filepath.EvalSymlinks(e.File)
	if err != nil {
		return err
	}
	if raw, err := os.ReadFile(path); err == nil && bytes.Contains(raw, []byte("\r\n")) {
		if windows := strings.ReplaceAll(text, "\n", "\r\n"); len(windows) <= config.MaxFileBytes {
			text = windows
		}
	}
	if err := replaceFile(path, []byte(text), path); err != nil {
		return fmt.Errorf("%w; the file's folder must be writable, and in a container mounted whole", err)
	}
	return nil
}
