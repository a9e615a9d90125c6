// Package report packs what someone who helps from afar needs into one zip
// file. It works best on a running gateway, and takes what there is on any other.
package report

import (
	"archive/zip"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"time"

	"golang.org/x/sys/unix"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"manifold/client"
	"manifold/internal/config"
	"manifold/internal/display"
	"manifold/internal/recording"
	"manifold/internal/version"
	pb "manifold/proto/manifold/v1"
	"manifold/services/faults/history"
)

const (
	recentTime    = 2 * time.Minute
	historyEvents = 1000
	// Older incidents are left out past this, so that a report can be mailed.
	incidentBytes = 16 << 20
)

// Sources are what a report is made from. Any may be missing.
type Sources struct {
	// MachinePath names the file, and MachineText is its text, valid or not.
	MachinePath, MachineText string
	Folder                   recording.Folder
	Incidents                int
	// Client is nil if the gateway cannot be reached, and Offline then says why.
	Client  *client.Client
	Offline error
}

type packer struct {
	Sources
	zip *zip.Writer
	// err is the first failure to write the report itself.
	err      error
	contents []string
}

// Write writes the report, and returns a line on each part: what it is, or why it is missing.
func Write(ctx context.Context, out io.Writer, sources Sources) ([]string, error) {
	p := &packer{Sources: sources, zip: zip.NewWriter(out)}
	p.text("versions.txt", "the build and the host", versions(), nil)
	p.machineFile()
	p.states(ctx)
	p.faults(ctx)
	p.recordings()
	contents := p.contents
	p.text("contents.txt", "", strings.Join(contents, "\n"), nil)
	return contents, errors.Join(p.err, p.zip.Close(), ctx.Err())
}

// add packs one part, unless missing says why it cannot be had.
func (p *packer) add(name, what string, missing error, write func(io.Writer) error) {
	if missing != nil {
		p.contents = append(p.contents, fmt.Sprintf("%-24s MISSING: %v", name, missing))
		return
	}
	entry, err := p.zip.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Deflate, Modified: time.Now()})
	if p.err = cmp.Or(p.err, err); err != nil {
		return
	}
	// A failure of the report's own file comes back from Close.
	if err := write(entry); err != nil {
		what += fmt.Sprintf("; CUT SHORT: %v", err)
	}
	p.contents = append(p.contents, fmt.Sprintf("%-24s %s", name, what))
}

func (p *packer) text(name, what, text string, missing error) {
	p.add(name, what, missing, func(out io.Writer) error {
		_, err := fmt.Fprintln(out, strings.TrimSuffix(text, "\n"))
		return err
	})
}

func (p *packer) message(name, what string, m proto.Message, missing error) {
	text := protojson.MarshalOptions{UseProtoNames: true, EmitUnpopulated: true, Multiline: true}.Format(m)
	p.text(name, what, text, missing)
}

func versions() string {
	var host unix.Utsname
	_ = unix.Uname(&host)
	text := fmt.Sprintf("manifold %s\nmade %s\n%s/%s, %d cores, kernel %s\n\n", version.String(), time.Now().Format(time.RFC3339),
		runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), unix.ByteSliceToString(host.Release[:]))
	if build, ok := debug.ReadBuildInfo(); ok {
		text += build.String()
	}
	return text
}

var errNoFile = errors.New("no machine file was named with -c")

func (p *packer) machineFile() {
	if p.MachinePath == "" {
		recorded := ""
		if ring, err := p.ring(); err == nil {
			if _, header := ring.End(); header != nil {
				recorded = header.MachineFile
			}
		}
		if recorded == "" {
			p.text("machine.yaml", "", "", errNoFile)
		} else {
			p.text("machine.yaml", "the machine file as last recorded, without its secrets", recorded, nil)
		}
		return
	}
	p.text("machine.yaml", "the machine file, without its secrets", config.Redact(p.MachineText), nil)
	if _, err := config.Parse(p.MachinePath, p.MachineText); err != nil {
		p.text("check.txt", "the mistakes in it", config.RedactProblems(p.MachineText, err), nil)
	}
}

func (p *packer) states(ctx context.Context) {
	var snapshot []client.Message
	missing, status := p.Offline, ""
	if p.Client != nil {
		snapshot, missing = p.Client.Snapshot(ctx, p.Client.Machine()+".state.>")
		states := map[string]proto.Message{}
		for _, m := range snapshot {
			states[m.Subject] = m.Data
		}
		status = display.Status(p.Client.Machine(), states, nil)
	}
	p.text("status.txt", "services, devices, mode and faults", status, missing)
	p.add("states.jsonl", "every current state, with each service's version and line statistics", missing, func(out io.Writer) error {
		for _, m := range snapshot {
			line, err := m.JSON()
			if err == nil {
				_, err = out.Write(append(line, '\n'))
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (p *packer) faults(ctx context.Context) {
	var bits *pb.FaultReport
	var events *pb.FaultHistory
	request := &pb.FaultHistoryRequest{Limit: historyEvents, WithReadings: true}
	noBits, noEvents := p.Offline, p.Offline
	if p.Client != nil {
		bits, noBits = p.Client.FaultReport(ctx)
		events, noEvents = p.Client.FaultHistory(ctx, request)
	}
	if noEvents != nil && p.MachinePath != "" {
		if frame, err := config.LoadFrame(p.MachinePath); err == nil {
			events, noEvents = history.Read(string(frame.DataDir), string(frame.Name), request)
		}
	}
	p.message("faults.json", "all 64 bits, health and trends", bits, noBits)
	p.message("fault-history.json", "the newest fault events, with their readings", events, noEvents)
}

func (p *packer) ring() (*recording.Reader, error) {
	if p.Folder == "" {
		return nil, errors.New("the recorder's folder is not known")
	}
	ring, err := p.Folder.Ring().Reader()
	if err == nil && len(ring.Paths) == 0 {
		err = fmt.Errorf("nothing is recorded in %s", p.Folder)
	}
	return ring, err
}

func (p *packer) recordings() {
	ring, missing := p.ring()
	p.add("recordings.txt", "all that the recorder holds", missing, func(out io.Writer) error {
		listing, err := p.Folder.Listing(ring)
		_, writeErr := fmt.Fprintln(out, listing)
		return errors.Join(err, writeErr)
	})
	p.add("recent"+recording.Suffix, "the last two minutes recorded; read it with `manifold log --file`", missing, func(out io.Writer) error {
		end, _ := ring.End()
		if _, err := io.WriteString(out, recording.Signature); err != nil {
			return err
		}
		_, err := ring.CopyBlocks(out, recording.Filter{After: max(end-recentTime, 0)})
		return err
	})
	if p.Folder != "" && p.Incidents > 0 {
		p.incidents()
	}
}

func (p *packer) incidents() {
	list, err := p.Folder.ListIncidents(0, p.Incidents)
	if err != nil {
		p.add("incidents/", "", err, nil)
	}
	var total uint64
	for i, incident := range list.Incidents {
		path := p.Folder.Incidents().Path(incident.Id)
		what := time.UnixMilli(incident.TimeUnixMs).Format(time.DateTime)
		if len(incident.Causes) > 0 {
			what += fmt.Sprintf(" %s: %s", incident.Causes[0].Kind, incident.Causes[0].Text)
		}
		file, missing := os.Open(path)
		if total += incident.SizeBytes; total > incidentBytes && i > 0 {
			missing = fmt.Errorf("over the limit of %d MiB for incidents; send %s apart", incidentBytes>>20, path)
		}
		p.add("incidents/"+filepath.Base(path), what, missing, func(out io.Writer) error {
			_, err := io.Copy(out, file)
			return err
		})
		_ = file.Close()
	}
}
