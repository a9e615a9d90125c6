package gyro

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"

	"manifold/internal/durable"
	"manifold/services/gyro/dus"
)

const addressVersion = 1

// addressBook remembers where a command has moved each sensor, so that a
// restart does not lose it before someone has edited the machine file.
type addressBook struct {
	dir string
	log *slog.Logger
}

type whereabouts struct {
	Node    uint8 `json:"node"`
	Bitrate int   `json:"bitrate"`
}

// addressFile counts only while the machine file still says Configured.
type addressFile struct {
	Version    int         `json:"version"`
	Configured whereabouts `json:"configured"`
	Actual     whereabouts `json:"actual"`
}

func (b addressBook) path(c *SensorConfig) string {
	return filepath.Join(b.dir, string(c.Name)+".json")
}

func (b addressBook) find(c *SensorConfig) (whereabouts, bool) {
	var file addressFile
	err := durable.ReadJSON(b.path(c), addressVersion, &file)
	if errors.Is(err, fs.ErrNotExist) {
		return whereabouts{}, false
	}
	at := file.Actual
	if err == nil && (at.Node < dus.MinNode || at.Node > dus.MaxNode || !slices.Contains(dus.Bitrates(), at.Bitrate)) {
		err = fmt.Errorf("not a node and bit rate in format version %d", addressVersion)
	}
	switch {
	case err != nil:
		b.log.Warn("the stored address is ignored; delete its file", "file", b.path(c), "error", err)
	case file.Configured != whereabouts{c.Node, c.Bitrate}:
		_ = os.Remove(b.path(c)) // or it would count again if the machine file went back; ignored either way
	default:
		b.log.Warn("the sensor was moved; write its address into the machine file", "gyro", c.Name, "node", at.Node, "bitrate", at.Bitrate)
		return at, true
	}
	return whereabouts{}, false
}

func (b addressBook) keep(c *SensorConfig, at whereabouts) error {
	configured := whereabouts{c.Node, c.Bitrate}
	if at == configured {
		if err := os.Remove(b.path(c)); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	data, err := json.Marshal(addressFile{addressVersion, configured, at})
	if err != nil {
		return err
	}
	return durable.WriteFile(b.path(c), append(data, '\n'), 0o644)
}
