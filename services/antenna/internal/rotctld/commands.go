package rotctld

import (
	"context"
	"fmt"
	"strings"
)

// record is one line of a reply, in its plain and its extended form.
type record struct{ plain, extended string }

func labelled(label, value string) record { return record{value, label + ": " + value} }

type command struct {
	short, long string
	args        int
	run         func(ctx context.Context, s *Server, args []string) ([]record, error) // nil ends the session
}

var commands = []command{
	{"P", "set_pos", 2, setPosition},
	{"p", "get_pos", 0, getPosition},
	{"M", "move", 2, move},
	{"S", "stop", 0, action(Rotator.Stop)},
	{"K", "park", 0, action(Rotator.Park)},
	{"R", "reset", 1, action(Rotator.Reset)},
	{"_", "get_info", 0, getInfo},
	{"1", "dump_caps", 0, dumpCapabilities},
	{"", "dump_state", 0, dumpState},
	{"q", "quit", 0, nil},
	{"Q", "exit", 0, nil},
}

// reply writes the outcome of a request as Hamlib's own daemon does.
func (r request) reply(records []record, err error) string {
	report := fmt.Sprintf("RPRT %d\n", code(err))
	var out strings.Builder
	if r.separator != "" && r.command != nil {
		out.WriteString(strings.Join(append([]string{r.command.long + ":"}, r.args...), " ") + r.separator)
		for _, record := range records {
			out.WriteString(record.extended + r.separator)
		}
		return out.String() + report
	}
	for _, record := range records {
		out.WriteString(record.plain + "\n")
	}
	if len(records) == 0 || r.command.long == "dump_caps" {
		out.WriteString(report)
	}
	return out.String()
}

func action(do func(Rotator, context.Context) error) func(context.Context, *Server, []string) ([]record, error) {
	return func(ctx context.Context, s *Server, _ []string) ([]record, error) { return nil, do(s.rotator, ctx) }
}

func setPosition(ctx context.Context, s *Server, args []string) ([]record, error) {
	bearing, err := parseAngle(args[0])
	if err != nil {
		return nil, err
	}
	elevation, err := parseAngle(args[1])
	if err != nil {
		return nil, err
	}
	azimuths, elevations := s.rotator.Travel()
	if !bearings(azimuths).Contains(bearing) || !elevations.Contains(elevation) {
		return nil, fmt.Errorf("%w: %g, %g is out of range", ErrInvalid, bearing, elevation)
	}
	from, _, err := s.rotator.Position()
	if err != nil {
		return nil, err
	}
	azimuth, ok := shortWay(bearing, from, azimuths)
	if !ok {
		return nil, fmt.Errorf("%w: the rotator cannot face %g", ErrInvalid, bearing)
	}
	if err := s.rotator.Point(ctx, azimuth, elevation); err != nil {
		return nil, err
	}
	s.askedDeg.Store(&bearing)
	return nil, nil
}

func getPosition(_ context.Context, s *Server, _ []string) ([]record, error) {
	azimuth, elevation, err := s.rotator.Position()
	if err != nil {
		return nil, err
	}
	if asked := s.askedDeg.Load(); asked != nil {
		azimuth = asAsked(azimuth, *asked)
	}
	return []record{labelled("Azimuth", fmt.Sprintf("%.2f", azimuth)), labelled("Elevation", fmt.Sprintf("%.2f", elevation))}, nil
}

func move(ctx context.Context, s *Server, args []string) ([]record, error) {
	d, percent, err := parseMove(args[0], args[1])
	if err != nil {
		return nil, err
	}
	return nil, s.rotator.Move(ctx, d, percent)
}

func getInfo(_ context.Context, s *Server, _ []string) ([]record, error) {
	return []record{labelled("Info", s.rotator.Name())}, nil
}

func dumpState(_ context.Context, s *Server, _ []string) ([]record, error) {
	azimuths, elevations := s.rotator.Travel()
	azimuths = bearings(azimuths)
	limit := func(key, label string, deg float64) record {
		return record{fmt.Sprintf("%s=%f", key, deg), fmt.Sprintf("%s: %f", label, deg)}
	}
	return []record{
		labelled("rotctld Protocol Ver", "1"),
		labelled("Rotor Model", "2"), // Hamlib's number for a rotator on the network
		limit("min_az", "Minimum Azimuth", azimuths.MinDeg),
		limit("max_az", "Maximum Azimuth", azimuths.MaxDeg),
		limit("min_el", "Minimum Elevation", elevations.MinDeg),
		limit("max_el", "Maximum Elevation", elevations.MaxDeg),
		{"south_zero=0", "South Zero: 0"},
		{"rot_type=AzEl", "rot_type=AzEl"},
		{"done", "done"},
	}, nil
}

func dumpCapabilities(_ context.Context, s *Server, _ []string) ([]record, error) {
	azimuths, elevations := s.rotator.Travel()
	azimuths = bearings(azimuths)
	var records []record
	add := func(label string, value any) {
		line := fmt.Sprintf("%s:\t%v", label, value)
		records = append(records, record{line, line})
	}
	add("Model name", s.rotator.Name())
	add("Rot type", "Az-El")
	add("Min Azimuth", azimuths.MinDeg)
	add("Max Azimuth", azimuths.MaxDeg)
	add("Min Elevation", elevations.MinDeg)
	add("Max Elevation", elevations.MaxDeg)
	for _, ability := range []string{"set Position", "get Position", "Stop", "Park", "Reset", "Move", "get Info"} {
		add("Can "+ability, "Y")
	}
	return records, nil
}
