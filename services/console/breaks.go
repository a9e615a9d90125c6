package console

import "net/http"

// Break is one switch of the demo's panel: a simulator's knob and its two positions.
type Break struct {
	// Group is cable, wire, service or load.
	Group string `json:"group"`
	// Name is the device, input, service or mishap.
	Name   string `json:"name"`
	Device string `json:"device"`
	Knob   string `json:"knob"`
	Broken string `json:"broken"`
	Mended string `json:"mended"`
}

func (s *server) listBreaks(*call) (any, error) {
	if s.Breaks == nil {
		return nil, failf(http.StatusNotFound, "only the demo can be broken on purpose")
	}
	type position struct {
		Break
		On bool `json:"on"`
	}
	list := []position{}
	for _, b := range s.Breaks() {
		value, _ := s.broken.Load(b.Device + " " + b.Knob)
		list = append(list, position{b, value == b.Broken})
	}
	return map[string]any{"breaks": list}, nil
}
