package recording

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"manifold/internal/config"
	pb "manifold/proto/manifold/v1"
)

// Suffix ends the name of every recording file.
const Suffix = ".mrec"

// Folder holds one machine's ring and incidents.
type Folder string

// FolderOf returns where a machine records.
func FolderOf(frame config.Frame) Folder {
	return Folder(filepath.Join(string(frame.DataDir), "recordings", string(frame.Name)))
}

// Ring is the shelf of the continuous recording.
func (f Folder) Ring() Shelf { return Shelf(filepath.Join(string(f), "ring")) }

// Incidents is the shelf of incidents; a file's number is the incident's id.
func (f Folder) Incidents() Shelf { return Shelf(filepath.Join(string(f), "incidents")) }

// Shelf is a folder of numbered files. The numbers give their order; no clock has a say in it.
type Shelf string

// Numbered is one file of a shelf.
type Numbered struct {
	Number uint64
	Path   string
	Bytes  int64
}

// Path names the file with that number.
func (s Shelf) Path(number uint64) string {
	return filepath.Join(string(s), fmt.Sprintf("%08d%s", number, Suffix))
}

// List returns the files, oldest first. A shelf that is not there yet is empty.
func (s Shelf) List() ([]Numbered, error) {
	entries, err := os.ReadDir(string(s))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var files []Numbered
	for _, entry := range entries {
		number, err := strconv.ParseUint(strings.TrimSuffix(entry.Name(), Suffix), 10, 63)
		if err != nil || filepath.Base(s.Path(number)) != entry.Name() {
			continue
		}
		if info, err := entry.Info(); err == nil {
			files = append(files, Numbered{number, s.Path(number), info.Size()})
		}
	}
	slices.SortFunc(files, func(a, b Numbered) int { return cmp.Compare(a.Number, b.Number) })
	return files, err
}

// Incident returns one incident's description.
func (f Folder) Incident(id uint64) (*pb.RecorderIncident, error) {
	incident, err := describe(f.Incidents().Path(id))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no incident %d; `manifold log` lists those that are kept", id)
	} else if err != nil {
		return nil, err
	}
	incident.Id = id
	return incident, nil
}

// describe returns what a file says of its incident: nothing, if it was cut too early or holds none.
func describe(path string) (*pb.RecorderIncident, error) {
	file, err := OpenFile(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	incident := &pb.RecorderIncident{}
	for entry := range file.Entries() {
		if entry.Kind != KindIncident {
			continue
		}
		newer := &pb.RecorderIncident{}
		if block, ok := file.Load(entry); ok && block.Unpack(newer) == nil {
			incident = newer
		}
	}
	incident.SizeBytes = uint64(file.Size)
	return incident, nil
}

// ListIncidents describes up to limit incidents, newest first. With before set, it starts below that id.
func (f Folder) ListIncidents(before uint64, limit int) (*pb.RecorderIncidents, error) {
	files, err := f.Incidents().List()
	list := &pb.RecorderIncidents{}
	for _, file := range slices.Backward(files) {
		if before != 0 && file.Number >= before {
			continue
		}
		if list.More = len(list.Incidents) == limit; list.More {
			break
		}
		incident, err := f.Incident(file.Number)
		if err != nil {
			incident = &pb.RecorderIncident{Id: file.Number, SizeBytes: uint64(file.Bytes),
				Causes: []*pb.RecorderCause{{Kind: "unreadable", Text: strings.ToValidUTF8(err.Error(), "?")}}}
		}
		list.Incidents = append(list.Incidents, incident)
	}
	return list, err
}
