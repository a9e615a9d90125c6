package console

import (
	"github.com/goccy/go-yaml"

	"manifold/internal/config"
	"manifold/internal/signals"
)

// drawing is what the Machine page needs of the controller's section and its state does not tell.
type drawing struct {
	Travel struct {
		Left  string `json:"left"`
		Right string `json:"right"`
	} `json:"travel"`
	Outriggers struct {
		Roll  string `json:"roll"`
		Pitch string `json:"pitch"`
		Legs  []leg  `json:"legs"`
	} `json:"outriggers"`
}

type leg struct {
	Actuator   string  `json:"actuator"`
	Corner     string  `json:"corner"`
	Position   string  `json:"position"`
	Pressure   string  `json:"pressure"`
	ContactBar float64 `json:"contact_bar"`
	MaxM       float64 `json:"max_m"`
}

// drawingOf reads the file's text, since a service imports no other. What it
// cannot read is left out of the picture.
func drawingOf(m *config.Machine) drawing {
	var file struct {
		Controller struct {
			Modes drawing `json:"modes"`
		} `json:"controller"`
	}
	d := &file.Controller.Modes
	_ = yaml.Unmarshal([]byte(m.Text), &file)
	if d.Outriggers.Legs == nil {
		d.Outriggers.Legs = []leg{}
	}
	return *d
}

// rangesOf gives the ends of each scaled signal's bar.
func rangesOf(m *config.Machine) map[string][2]float64 {
	ranges := map[string][2]float64{}
	for _, signal := range signals.Of(m) {
		var ends [2]float64
		if table := signal.Value.Table; len(table) > 0 {
			ends = [2]float64{table[0][1], table[len(table)-1][1]}
		} else if signal.Value.Range != nil {
			ends = *signal.Value.Range
		} else {
			continue
		}
		ranges[signal.Name] = [2]float64{min(ends[0], ends[1]), max(ends[0], ends[1])}
	}
	return ranges
}
