package estop

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"

	"manifold/internal/durable"
	"manifold/internal/textfile"
	pb "manifold/proto/manifold/v1"
)

const (
	formatVersion = 1
	maxFileBytes  = 64 << 10
)

// store keeps a file for each service, MACHINE.SERVICE.json, so that each has one writer.
type store struct{ dir, machine, service string }

func (s store) ownFile() string { return s.machine + "." + s.service + ".json" }

// load merges every service's file: one that was down during a stop must not start free.
func (s store) load() ledger {
	entries, err := os.ReadDir(s.dir)
	var l ledger
	if err != nil && !durable.Absent(err) {
		l.engage(unreadable(s.dir, "", err), 0)
	}
	var copies []*pb.StopLatch
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, s.machine+".") && strings.HasSuffix(name, ".json") {
			stored := read(filepath.Join(s.dir, name))
			if copies = append(copies, stored); name == s.ownFile() {
				l.resetIDs = stored.ResetIds
			}
		}
	}
	for _, stored := range copies {
		l.merge(stored, 0)
	}
	for _, stored := range copies {
		l.end(stored.ResetIds)
	}
	return l
}

// read takes a file that it cannot understand for an engaged stop.
func read(path string) *pb.StopLatch {
	stored := &pb.StopLatch{}
	text, err := textfile.Read(path, maxFileBytes)
	if err == nil {
		err = protojson.UnmarshalOptions{DiscardUnknown: true}.Unmarshal([]byte(text), stored)
	}
	if err == nil && (stored.Version != formatVersion || stored.Engaged != (len(stored.Stops) > 0)) {
		err = fmt.Errorf("it is not a latch of format version %d", formatVersion)
	}
	if err != nil {
		return &pb.StopLatch{Stops: []*pb.Stop{unreadable(path, text, err)}}
	}
	return stored
}

// unreadable names the stop after the file as it is, so that every service makes the same one.
func unreadable(path, content string, cause error) *pb.Stop {
	var modified int64
	if info, err := os.Stat(path); err == nil {
		modified = info.ModTime().UnixNano()
	}
	sum := sha256.Sum256(fmt.Append(nil, filepath.Base(path), modified, content))
	return &pb.Stop{Id: fmt.Sprintf("%x", sum[:8]), Reason: clean(fmt.Sprintf("cannot read %s: %v", filepath.Base(path), cause), maxReasonBytes)}
}

func (s store) save(latch *pb.StopLatch) error {
	text, err := protojson.MarshalOptions{UseProtoNames: true, Multiline: true}.Marshal(latch)
	if err != nil {
		return err
	}
	return durable.WriteFile(filepath.Join(s.dir, s.ownFile()), text, 0o644)
}
