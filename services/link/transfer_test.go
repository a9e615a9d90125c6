package link_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"manifold/internal/durable"
	"manifold/internal/recording"
	pb "manifold/proto/manifold/v1"
	"manifold/services/link"
)

func random(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.Read(data)
	return data
}

func arrived(t *testing.T, transfer *pb.LinkTransfer, err error, want []byte) {
	t.Helper()
	must(t, err)
	if got, err := os.ReadFile(transfer.Path); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("%s differs: %v", transfer.Path, err)
	}
	if left, _ := filepath.Glob(filepath.Join(filepath.Dir(transfer.Path), ".*")); left != nil {
		t.Error("left behind:", left)
	}
}

func TestAnIncidentResumesAfterRestartsOfBothEnds(t *testing.T) {
	runSite(t, func(t *testing.T, s *site) {
		incident := random(200_001)
		must(t, durable.WriteFile(recording.FolderOf(s.machine.Config.Frame).Incidents().Path(7), incident, 0o644))
		ctx, interrupt := context.WithCancel(t.Context())
		defer interrupt()
		s.drive()
		_, err := s.station.Client.LinkGet(ctx, "incident/7", func(p *pb.LinkTransfer) {
			if s.holds(50, 50*ms); p.ReceivedBytes > 150_000 {
				interrupt()
			}
		})
		refused(t, err, "canceled")
		s.station.Stop("link")
		s.station.Start("link")
		time.Sleep(time.Second)

		restarted := false
		transfer, err := s.station.Client.LinkGet(t.Context(), "incident/7", func(p *pb.LinkTransfer) {
			if p.SizeBytes > 0 && !restarted {
				restarted = true
				s.machine.Stop("link")
				s.machine.Start("link")
			}
		})
		arrived(t, transfer, err, incident)
		if transfer.ResumedBytes == 0 || filepath.Base(transfer.Path) != "rig-incident-7.mrec" {
			t.Error(transfer)
		}
	})
}

func TestFilesGoBothWaysOverTheRadioAlone(t *testing.T) {
	runSite(t, func(t *testing.T, s *site) {
		s.set("cut", "on", "wire")
		s.drive()
		transfer, err := s.station.Client.LinkGet(t.Context(), "machine", nil)
		arrived(t, transfer, err, []byte(s.machine.Config.Text))
		for _, file := range [][]byte{random(300), {}} {
			transfer, err = s.station.Client.LinkPut(t.Context(), "новая машина.yaml", file, nil)
			arrived(t, transfer, err, file)
		}
		if !strings.HasPrefix(transfer.Path, string(s.machine.Config.DataDir)) || s.duty() != 50 {
			t.Error(transfer.Path, s.duty())
		}
	})
}

func TestOnlyTheListedFilesCross(t *testing.T) {
	runSite(t, func(t *testing.T, s *site) {
		for name, words := range map[string]string{"incident/8": "no incident 8", "incident/../../x": "a station can get", "cab.key": "a station can get"} {
			_, err := s.station.Client.LinkGet(t.Context(), name, nil)
			refused(t, err, words)
		}
		for _, name := range []string{"../machine.yaml", ".partial-0", ""} {
			_, err := s.station.Client.LinkPut(t.Context(), name, nil, nil)
			refused(t, err, "cannot be a file's name")
		}
		_, err := s.station.Client.LinkPut(t.Context(), "big", make([]byte, link.MaxPutBytes+1), nil)
		refused(t, err, "limit of 512 KiB")
	})
}
