package link

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/config"
	"manifold/internal/recording"
	pb "manifold/proto/manifold/v1"
	"manifold/services/link/internal/dispatch"
	"manifold/services/link/internal/wire"
)

const (
	// An offer that is still wanted after this long is simply asked for again.
	offerLife = 5 * time.Minute
	// A file that the station no longer asks after is paused after this long.
	stationPatience = 30 * time.Second
)

// fileServer is the machine's side of transfers.
type fileServer struct {
	*end
	offers  map[string]offer // by station
	reading bool
	taking  *job
	taken   *pb.LinkFile
}

type offer struct {
	number uint32
	until  time.Duration
}

func (f *fileServer) serve(c dispatch.Called) {
	get, file := &pb.LinkGet{}, &pb.LinkFile{}
	switch {
	case c.Subject == callOffer && proto.Unmarshal(c.Data, get) == nil:
		f.offer(c, get.Name)
	case c.Subject == callWithdraw:
		f.withdraw(c.Station)
		f.Answer(c, nil)
	case c.Subject == callTake && c.Urgency == wire.Command && proto.Unmarshal(c.Data, file) == nil:
		progress, err := f.take(c.Station, file)
		f.answer(c, progress, err)
	default:
		f.Refuse(c, "the machine does not know that call; run the same release at both ends")
	}
}

func (f *fileServer) offer(c dispatch.Called, name string) {
	if f.reading {
		f.Refuse(c, "the machine is reading another file; try again")
		return
	}
	f.reading = true
	f.env.Go(func() error {
		stored, data, err := readOffered(f.env.Machine, name)
		file := describe(stored, data)
		f.do(func() {
			if f.reading = false; err == nil {
				f.withdraw(c.Station)
				f.offers[c.Station] = offer{fileNumber(file), now() + offerLife}
				f.Offer(fileNumber(file), data)
			}
			f.answer(c, file, err)
		})
		return nil
	})
}

func (f *fileServer) withdraw(station string) {
	gone, had := f.offers[station]
	delete(f.offers, station)
	for _, other := range f.offers {
		had = had && other.number != gone.number
	}
	if had {
		f.Withdraw(gone.number)
	}
}

func (f *fileServer) expire() {
	for station, o := range f.offers {
		if now() > o.until {
			f.withdraw(station)
		}
	}
}

func (f *fileServer) take(station string, file *pb.LinkFile) (*pb.LinkTransfer, error) {
	if err := checkFile(file, MaxPutBytes); err != nil {
		return nil, err
	}
	if !proto.Equal(file, f.taken) {
		f.taken = file
		f.taking = f.startJob(f.taking, stationPatience, func(ctx context.Context, j *job) error {
			return f.receive(ctx, j, station, file, func() error { return nil })
		})
	}
	progress, err := f.taking.look()
	if err != nil || progress.Path != "" {
		f.taken = nil
	}
	if errors.Is(err, errPaused) { // by a long outage, which is over
		return f.take(station, file)
	}
	return progress, err
}

// readOffered reads one of the files that a station may have, and returns the name to store it under.
func readOffered(m *config.Machine, name string) (stored string, data []byte, err error) {
	if name == "machine" {
		return string(m.Name) + ".yaml", []byte(config.Redact(m.Text)), nil
	}
	number, isIncident := strings.CutPrefix(name, "incident/")
	id, err := strconv.ParseUint(number, 10, 64)
	if !isIncident || err != nil {
		return "", nil, errors.New(`a station can get "machine" or "incident/ID"`)
	}
	path := recording.FolderOf(m.Frame).Incidents().Path(id)
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil, fmt.Errorf("the machine has no incident %d; `manifold log` lists them", id)
	} else if err != nil {
		return "", nil, err
	}
	defer func() { _ = file.Close() }()
	if data, err = io.ReadAll(io.LimitReader(file, maxGetBytes+1)); len(data) > maxGetBytes {
		return "", nil, fmt.Errorf("incident %d is larger than the link's limit of %d MiB; copy %s another way", id, maxGetBytes>>20, path)
	}
	return fmt.Sprintf("%s-incident-%d%s", m.Name, id, filepath.Ext(path)), data, err
}
