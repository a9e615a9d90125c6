package slavebus

import (
	"strconv"
	"strings"

	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/slavebus/avsuro"
)

// State turns a reply into the block's readings.
func (b *Block) State(reply avsuro.Reply) *pb.BlockState {
	value := func(name string) float64 {
		v, _ := reply.Value(name)
		return v
	}
	optional := func(name string) *float64 {
		if v, ok := reply.Value(name); ok {
			return &v
		}
		return nil
	}
	oil := func() *pb.OilReadings {
		return &pb.OilReadings{TemperatureC: value("oil_temperature"), LevelCounts: uint32(value("oil_level")),
			LevelLow: value("oil_low") != 0, LevelCritical: value("oil_critical") != 0}
	}
	s := &pb.BlockState{Online: true, Type: b.Type, TemperatureC: optional("temperature"), SupplyV: optional("supply"),
		CurrentA: optional("current"), XDeg: optional("x"), YDeg: optional("y"), ZDeg: optional("z")}
	for _, f := range b.wire.ReplyFields() {
		switch list, _ := numbered(f.Name); list {
		case "ai":
			s.AnalogInputsMa = append(s.AnalogInputsMa, value(f.Name))
		case "di":
			s.DiscreteInputs = append(s.DiscreteInputs, value(f.Name) != 0)
		case "fi":
			s.FrequencyInputs = append(s.FrequencyInputs, value(f.Name) != 0)
		}
	}
	switch b.wire.Type {
	case avsuro.Motor:
		s.Motor = &pb.MotorReadings{RunHours: uint32(value("run_hours")), Running: value("running") != 0,
			PhaseVoltageV: []float64{value("voltage_a"), value("voltage_b"), value("voltage_c")},
			PhaseCurrentA: []float64{value("current_a"), value("current_b"), value("current_c")},
			FrequencyHz:   value("frequency"), PhaseBDeg: value("angle_b"), PhaseCDeg: value("angle_c"), Oil: oil(),
			Overheated: value("overheated") != 0, InsulationMohm: value("insulation"), ControlV: value("control_supply")}
		for bit, name := range avsuro.Interlocks() {
			if value("lock_"+name) != 0 {
				s.Motor.InterlockBits, s.Motor.Interlocks = s.Motor.InterlockBits|1<<bit, append(s.Motor.Interlocks, name)
			}
		}
	case avsuro.Engine:
		s.Engine = &pb.EngineReadings{PowerV: value("supply"), ControlV: value("control_supply"), SpeedRpm: value("rpm"),
			RunHours: uint32(value("run_hours")), FuelL: value("fuel"), OilPressureAtm: value("oil_pressure"),
			Overheated: value("overheated") != 0, TemperatureC: value("engine_temperature"), Oil: oil()}
	case avsuro.Remote:
		s.Remote = b.remote.decode(reply.Data())
	default:
	}
	return s
}

// numbered splits ai3 into its list and the index 2.
func numbered(name string) (list string, index int) {
	if len(name) != 3 || name[1] != 'i' {
		return "", 0
	}
	n, _ := strconv.Atoi(name[2:])
	return name[:2], n - 1
}

// inputs names each reply field as an input that reads it back from the state.
func (b *Block) inputs() (inputs []wiring.Input) {
	if b.remote != nil {
		return b.remote.inputs()
	}
	for _, f := range b.wire.ReplyFields() {
		inputs = append(inputs, wiring.InputOf(f.Name, f.Unit, reader(f.Name)))
	}
	return inputs
}

type readFunc = func(*pb.BlockState) (float64, bool)

func reader(name string) readFunc {
	switch list, i := numbered(name); list {
	case "ai":
		return func(s *pb.BlockState) (float64, bool) { return item(s.AnalogInputsMa, i) }
	case "di":
		return func(s *pb.BlockState) (float64, bool) { return level(item(s.DiscreteInputs, i)) }
	case "fi":
		return func(s *pb.BlockState) (float64, bool) { return level(item(s.FrequencyInputs, i)) }
	}
	for bit, lock := range avsuro.Interlocks() {
		if name == "lock_"+lock {
			return ofMotor(func(m *pb.MotorReadings) float64 { return float64(m.InterlockBits >> bit & 1) })
		}
	}
	if quantity, phase, ok := strings.Cut(name, "_"); ok && len(phase) == 1 && quantity != "angle" {
		return func(s *pb.BlockState) (float64, bool) {
			if quantity == "voltage" {
				return item(s.Motor.GetPhaseVoltageV(), int(phase[0]-'a'))
			}
			return item(s.Motor.GetPhaseCurrentA(), int(phase[0]-'a'))
		}
	}
	return readers[name]
}

func item[T any](list []T, i int) (value T, ok bool) {
	if i < len(list) {
		return list[i], true
	}
	return value, false
}

func level(on, ok bool) (float64, bool) { return wiring.Level(on), ok }

func ofMotor(read func(*pb.MotorReadings) float64) readFunc {
	return func(s *pb.BlockState) (float64, bool) {
		if s.Motor == nil {
			return 0, false
		}
		return read(s.Motor), true
	}
}

func ofEngine(read func(*pb.EngineReadings) float64) readFunc {
	return func(s *pb.BlockState) (float64, bool) {
		if s.Engine == nil {
			return 0, false
		}
		return read(s.Engine), true
	}
}

// powerUnit is what a motor and an engine both report.
type powerUnit interface {
	GetRunHours() uint32
	GetControlV() float64
	GetOverheated() bool
	GetOil() *pb.OilReadings
}

func ofPowerUnit(read func(powerUnit) float64) readFunc {
	return func(s *pb.BlockState) (float64, bool) {
		if s.Motor != nil {
			return read(s.Motor), true
		}
		return read(s.Engine), s.Engine != nil
	}
}

var readers = map[string]readFunc{
	"temperature": func(s *pb.BlockState) (float64, bool) { return wiring.Optional(s.TemperatureC) },
	"supply":      func(s *pb.BlockState) (float64, bool) { return wiring.Optional(s.SupplyV) },
	"current":     func(s *pb.BlockState) (float64, bool) { return wiring.Optional(s.CurrentA) },
	"x":           func(s *pb.BlockState) (float64, bool) { return wiring.Optional(s.XDeg) },
	"y":           func(s *pb.BlockState) (float64, bool) { return wiring.Optional(s.YDeg) },
	"z":           func(s *pb.BlockState) (float64, bool) { return wiring.Optional(s.ZDeg) },

	"running":    ofMotor(func(m *pb.MotorReadings) float64 { return wiring.Level(m.Running) }),
	"frequency":  ofMotor((*pb.MotorReadings).GetFrequencyHz),
	"angle_b":    ofMotor((*pb.MotorReadings).GetPhaseBDeg),
	"angle_c":    ofMotor((*pb.MotorReadings).GetPhaseCDeg),
	"insulation": ofMotor((*pb.MotorReadings).GetInsulationMohm),

	"rpm":                ofEngine((*pb.EngineReadings).GetSpeedRpm),
	"fuel":               ofEngine((*pb.EngineReadings).GetFuelL),
	"oil_pressure":       ofEngine((*pb.EngineReadings).GetOilPressureAtm),
	"engine_temperature": ofEngine((*pb.EngineReadings).GetTemperatureC),

	"run_hours":       ofPowerUnit(func(u powerUnit) float64 { return float64(u.GetRunHours()) }),
	"control_supply":  ofPowerUnit(powerUnit.GetControlV),
	"overheated":      ofPowerUnit(func(u powerUnit) float64 { return wiring.Level(u.GetOverheated()) }),
	"oil_temperature": ofPowerUnit(func(u powerUnit) float64 { return u.GetOil().GetTemperatureC() }),
	"oil_level":       ofPowerUnit(func(u powerUnit) float64 { return float64(u.GetOil().GetLevelCounts()) }),
	"oil_low":         ofPowerUnit(func(u powerUnit) float64 { return wiring.Level(u.GetOil().GetLevelLow()) }),
	"oil_critical":    ofPowerUnit(func(u powerUnit) float64 { return wiring.Level(u.GetOil().GetLevelCritical()) }),
}
