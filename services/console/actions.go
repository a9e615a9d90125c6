package console

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/durable"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	actionLogVersion  = 1
	maxActionLogBytes = 2 << 20
	queuedActions     = 1024
	listedActions     = 200
	maxDetailLetters  = 2000
	// The same action again within this time is the renewal of a held jog.
	renewalGap = 300 * time.Millisecond
)

// actionLog says who commanded or changed what, on the bus and in a file. No command waits for it.
type actionLog struct {
	env   *actor.Env
	path  string
	queue chan *pb.ConsoleAction

	mu     sync.Mutex
	last   string
	lastAt mono.Time
}

func newActionLog(env *actor.Env) *actionLog {
	return &actionLog{env: env, path: filepath.Join(string(env.Machine.DataDir), "console", "actions.jsonl"),
		queue: make(chan *pb.ConsoleAction, queuedActions)}
}

func (s *server) record(c *call, action, detail string, refusal error) {
	s.log.add(c.session.User, c.address, action, detail, refusal)
}

func (l *actionLog) add(user, address, action, detail string, refusal error) {
	clip := func(text string) string { return strings.ToValidUTF8(fmt.Sprintf("%.*s", maxDetailLetters, text), "?") }
	entry := &pb.ConsoleAction{Version: actionLogVersion, TimeUnixMs: time.Now().UnixMilli(),
		User: user, Address: address, Action: clip(action), Detail: clip(detail)}
	if refusal != nil {
		entry.Refusal = clip(refusal.Error())
	}
	if action != "login" && l.renews(fmt.Sprint(user, address, action, detail, refusal)) {
		return
	}
	bus.Publish(l.env.Bus, bus.ConsoleAction, "", entry)
	select {
	case l.queue <- entry:
	default:
		l.env.Problem("actions", errors.New("the disk is too slow for the action log, and entries were lost; check data_dir"))
	}
}

func (l *actionLog) renews(action string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	same := action == l.last && mono.Since(l.lastAt) < renewalGap
	l.last, l.lastAt = action, mono.Now()
	return same
}

func (l *actionLog) write(ctx context.Context) {
	for ctx.Err() == nil || len(l.queue) > 0 {
		select {
		case entry := <-l.queue:
			lines := lineOf(entry)
			for range len(l.queue) {
				lines = append(lines, lineOf(<-l.queue)...)
			}
			err := l.appendLines(lines)
			if err != nil {
				err = fmt.Errorf("the action log cannot be written (%w); check data_dir", err)
			}
			l.env.Problem("actions", err)
		case <-ctx.Done():
		}
	}
}

// lineOf starts with the line break, so that an entry torn by a power cut spoils no other.
func lineOf(entry *pb.ConsoleAction) []byte {
	text, _ := protoJSON(entry)
	compact, _ := json.Marshal(text)
	return append([]byte("\n"), compact...)
}

func (l *actionLog) appendLines(lines []byte) error {
	if err := durable.MakeDir(filepath.Dir(l.path)); err != nil {
		return err
	}
	if info, err := os.Stat(l.path); err == nil && info.Size() > maxActionLogBytes {
		if err := os.Rename(l.path, l.path+".1"); err != nil {
			return err
		}
	}
	file, err := os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return err
	}
	_, err = file.Write(lines)
	return errors.Join(err, file.Sync(), file.Close())
}

// newest returns the latest entries, newest first.
func (l *actionLog) newest() (any, error) {
	entries := []json.RawMessage{}
	for _, path := range []string{l.path, l.path + ".1"} {
		data, err := os.ReadFile(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		for _, line := range slices.Backward(bytes.Split(data, []byte("\n"))) {
			if len(entries) < listedActions && json.Valid(line) {
				entries = append(entries, line)
			}
		}
	}
	return map[string]any{"actions": entries}, nil
}
