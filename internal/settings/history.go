package settings

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/renameio/v2"

	"manifold/internal/config"
	"manifold/internal/durable"
	"manifold/internal/filelock"
)

const (
	historyFormat = 1
	// MaxListed is how many versions Versions returns. Older ones stay, and can be asked for by number.
	MaxListed    = 200
	maxNoteRunes = 200
)

// Outcome says what became of a version.
type Outcome string

// The outcomes.
const (
	// Found is a file that someone wrote by other means.
	Found   Outcome = "found"
	Applied Outcome = "applied"
	// Stored was written while the gateway was not running.
	Stored     Outcome = "stored"
	RolledBack Outcome = "rolled_back"
	// Trying is being applied, or was when the program that applied it died.
	Trying Outcome = "trying"
	// Unreadable is not stored: it stands in a list for a version whose file is damaged or too new.
	Unreadable Outcome = "unreadable"
)

// Version is one kept text of the machine file. It is also the format of data_dir/settings/NUMBER.json.
type Version struct {
	Format  int       `json:"format"`
	Number  int       `json:"number"`
	Time    time.Time `json:"time"`
	User    string    `json:"user"`
	Note    string    `json:"note"`
	Outcome Outcome   `json:"outcome"`
	// Reason says why it was rolled back.
	Reason string `json:"reason,omitempty"`
	Digest string `json:"digest"`
	Text   string `json:"text,omitempty"`
}

// history is the folder of one machine's versions.
type history string

func historyOf(frame config.Frame) history {
	return history(filepath.Join(string(frame.DataDir), "settings", string(frame.Name)))
}

// lock makes the caller the only one who changes the file or its history.
func (h history) lock() (release func(), err error) {
	if err := durable.MakeDir(string(h)); err != nil {
		return nil, err
	}
	all := filepath.Dir(string(h))
	durable.OwnLike(filepath.Dir(all), all, string(h))
	folder, err := os.Open(string(h))
	if err != nil {
		return nil, err
	}
	if err := filelock.Take(int(folder.Fd())); err != nil {
		_ = folder.Close()
		return nil, fmt.Errorf("%w (%w); try again when it has ended", ErrBusy, err)
	}
	return func() { _ = folder.Close() }, nil
}

func (h history) file(number int) string {
	return filepath.Join(string(h), fmt.Sprintf("%06d.json", number))
}

// numbers lists the versions, the newest first.
func (h history) numbers() ([]int, error) {
	entries, err := os.ReadDir(string(h))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var numbers []int
	for _, entry := range entries {
		if number, err := strconv.Atoi(strings.TrimSuffix(entry.Name(), ".json")); err == nil {
			numbers = append(numbers, number)
		}
	}
	slices.SortFunc(numbers, func(a, b int) int { return b - a })
	return numbers, err
}

func (h history) read(number int) (Version, error) {
	var v Version
	data, err := os.ReadFile(h.file(number))
	if errors.Is(err, fs.ErrNotExist) {
		return v, fmt.Errorf("there is no version %d; `manifold settings history` lists them", number)
	} else if err != nil {
		return v, err
	}
	err = json.Unmarshal(data, &v)
	switch {
	case v.Format > historyFormat:
		return Version{}, fmt.Errorf("version %d has format %d and this manifold reads up to %d; upgrade manifold", number, v.Format, historyFormat)
	case err != nil || v.Digest != config.Digest(v.Text):
		return Version{}, fmt.Errorf("%s is damaged; use another version", h.file(number))
	}
	return v, nil
}

// newest returns the latest of the listed versions that matches.
func (h history) newest(matches func(Version) bool) (Version, bool) {
	numbers, _ := h.numbers()
	for _, number := range numbers[:min(len(numbers), MaxListed)] {
		if v, err := h.read(number); err == nil && matches(v) {
			return v, true
		}
	}
	return Version{}, false
}

// add gives a version the next number and stores it.
func (h history) add(v *Version) error {
	numbers, err := h.numbers()
	if err != nil {
		return err
	}
	v.Format, v.Number, v.Time, v.Digest = historyFormat, append(numbers, 0)[0]+1, time.Now().UTC().Truncate(time.Second), config.Digest(v.Text)
	v.User, v.Note = fmt.Sprintf("%.*s", maxNoteRunes, v.User), fmt.Sprintf("%.*s", maxNoteRunes, v.Note)
	return h.write(v)
}

func (h history) write(v *Version) error {
	data, err := json.MarshalIndent(v, "", "  ")
	if err != nil {
		return err
	}
	return replaceFile(h.file(v.Number), append(data, '\n'), string(h))
}

// keep stores a text that is not the one last left in the file.
func (h history) keep(text string) error {
	if last, ok := h.newest(func(v Version) bool { return v.Outcome != RolledBack }); ok && last.Text == text {
		return nil
	}
	return h.add(&Version{Outcome: Found, Text: text})
}

// KeepFound adds the file that a gateway starts with to its history, if it is new.
func KeepFound(m *config.Machine) error {
	h := historyOf(m.Frame)
	release, err := h.lock()
	if errors.Is(err, ErrBusy) {
		return nil // whoever has the lock keeps it
	} else if err != nil {
		return err
	}
	defer release()
	return h.keep(m.Text)
}

// replaceFile writes a file at once or not at all. An existing one keeps its mode; a new
// one is private. It gets the owner of model.
func replaceFile(path string, data []byte, model string) error {
	dir := filepath.Dir(path)
	pending, err := renameio.NewPendingFile(path, renameio.WithTempDir(dir), renameio.WithExistingPermissions())
	if err != nil {
		return err
	}
	defer func() { _ = pending.Cleanup() }()
	durable.OwnLike(model, pending.Name())
	if _, err := pending.Write(data); err != nil {
		return err
	}
	if err := pending.CloseAtomicallyReplace(); err != nil {
		return err
	}
	return durable.SyncDir(dir)
}
