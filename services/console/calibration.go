package console

import (
	"net/http"

	"manifold/client"
	"manifold/internal/calibrate"
	"manifold/internal/settings"
)

// calibrationRequest holds the arguments of every procedure; each takes its own.
type calibrationRequest struct {
	ClockMS      clockMS           `json:"clock_ms"`
	Name         string            `json:"name"`
	Points       []calibrate.Point `json:"points"`
	AsTable      bool              `json:"as_table"`
	Reverse      float64           `json:"reverse"`
	Neutral      float64           `json:"neutral"`
	Forward      float64           `json:"forward"`
	Way          string            `json:"way"`
	StartPercent float64           `json:"start_percent"`
	EndPercent   float64           `json:"end_percent"`
	Seconds      uint32            `json:"seconds"`
}

func (s *server) listCalibrations(*call) (any, error) { return calibrate.List(s.env.Latest()), nil }

func (s *server) readCalibrationTable(c *call) (any, error) {
	raw, err := c.body(fileType, calibrate.MaxTableBytes)
	if err != nil {
		return nil, err
	}
	points, err := calibrate.ParseTable(raw)
	return map[string]any{"points": points}, err
}

// calibrate works out a calibration and previews its change. Only the gyro's is stored by this.
func (s *server) calibrate(c *call) (any, error) {
	var r calibrationRequest
	if err := c.decode(&r, maxRequestBytes); err != nil {
		return nil, err
	}
	if !s.commands.take() {
		return nil, errBusy
	}
	defer s.commands.give()
	machine, err := client.Connect(c.Context(), s.env.Reach())
	if err != nil {
		return nil, err
	}
	defer machine.Close()

	var result calibrate.Result
	switch m, ctx := s.env.Latest(), c.Context(); c.PathValue("step") {
	case "sample":
		return calibrate.Sample(ctx, machine, m, r.Name, 0)
	case "analog":
		result, err = calibrate.Analog(m, r.Name, r.Points, r.AsTable)
	case "lever":
		result, err = calibrate.Lever(m, r.Name, r.Reverse, r.Neutral, r.Forward)
	case "valve":
		result, err = calibrate.ValveDuty(m, r.Name, r.Way, r.StartPercent, r.EndPercent)
	case "tilt":
		result, err = calibrate.TiltZero(ctx, machine, m, r.Name, 0)
	case "gyro":
		if err = r.ClockMS.within(changeLife); err == nil {
			result, err = calibrate.GyroZero(ctx, machine, m, r.Name, r.Seconds, func(float64) {})
		}
		s.record(c, "calibration.gyro", r.Name, err)
	default:
		err = failf(http.StatusNotFound, "the steps of calibration are sample, analog, lever, valve, tilt and gyro")
	}
	if err != nil {
		return nil, err
	}
	var preview any
	if len(result.Edits) > 0 {
		preview, err = s.editor().Preview(settings.Change{Edits: result.Edits})
	}
	return map[string]any{"report": result.Report, "warnings": result.Warnings, "preview": preview}, err
}
