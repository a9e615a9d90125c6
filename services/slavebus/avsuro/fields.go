package avsuro

import (
	"fmt"
	"slices"
)

// Interlocks names the bits of a PUD AD's interlock byte, lowest first. Each is a field too, after "lock_".
func Interlocks() []string {
	return []string{"overload", "overcurrent", "oil_temperature", "oil_level", "motor_temperature", "insulation", "phasing", "voltage"}
}

func number(name, unit string, offset, size int, scale float64) Field {
	return Field{Name: name, Unit: unit, Offset: offset, Size: size, Scale: scale}
}

func flag(name string, offset int, mask uint32) Field {
	return Field{Name: name, Offset: offset, Size: 1, Coding: Flag, Mask: mask, Scale: 1}
}

func celsius(name string, offset int) Field {
	return Field{Name: name, Unit: "°C", Offset: offset, Size: 1, Coding: Temperature, Scale: 1}
}

func amperes(name string, offset int, coding Coding) Field {
	return Field{Name: name, Unit: "A", Offset: offset, Size: 1, Coding: coding, Scale: 1}
}

func angle(name string, offset int) Field {
	return Field{Name: name, Unit: "deg", Offset: offset, Size: 2, Coding: Signed, Scale: 0.01}
}

func loops(count, offset int) (fields []Field) {
	for i := range count {
		fields = append(fields, number(fmt.Sprint("ai", i+1), "mA", offset+i, 1, 0.1))
	}
	return fields
}

func flags(prefix string, count, offset int) (fields []Field) {
	for i := range count {
		fields = append(fields, flag(fmt.Sprint(prefix, i+1), offset, 1<<i))
	}
	return fields
}

func oilLevel(offset int) []Field {
	return []Field{
		{Name: "oil_level", Unit: "counts", Offset: offset, Size: 2, Mask: 0x3FFF, Scale: 1},
		flag("oil_low", offset, 0x40), flag("oil_critical", offset, 0x80),
	}
}

func interlocks(offset int) (fields []Field) {
	for bit, name := range Interlocks() {
		fields = append(fields, flag("lock_"+name, offset, 1<<bit))
	}
	return fields
}

var replyFields = func() map[Type][]Field {
	temperature, supply := celsius("temperature", 2), number("supply", "V", 3, 1, 0.5)
	power := []Field{temperature, supply, amperes("current", 4, BlockCurrent)}
	return map[Type][]Field{
		Outputs12: power,
		Mixed8:    slices.Concat(power, loops(4, 5)),
		Inputs8:   slices.Concat([]Field{temperature, supply}, loops(8, 4), flags("di", 8, 12), flags("fi", 2, 13)),
		Cameras:   {temperature},
		Tilt:      {temperature, angle("x", 4), angle("y", 6), angle("z", 8)},
		Motor: slices.Concat([]Field{
			temperature, number("run_hours", "h", 3, 2, 1),
			number("voltage_a", "V", 5, 1, 4), number("voltage_b", "V", 6, 1, 4), number("voltage_c", "V", 7, 1, 4),
			{Name: "frequency", Unit: "Hz", Offset: 8, Size: 1, Bias: 400, Scale: 0.1},
			{Name: "angle_b", Unit: "deg", Offset: 9, Size: 1, Bias: 120, Scale: 1},
			{Name: "angle_c", Unit: "deg", Offset: 10, Size: 1, Bias: 120, Scale: 1},
			flag("running", 11, 0xFF),
		}, interlocks(12), []Field{
			amperes("current_a", 13, PhaseCurrent), amperes("current_b", 14, PhaseCurrent), amperes("current_c", 15, PhaseCurrent),
		}, oilLevel(16), []Field{
			celsius("oil_temperature", 18), flag("overheated", 19, 0xFF),
			number("insulation", "MOhm", 20, 2, 0.01), number("control_supply", "V", 22, 2, 0.005),
		}),
		Engine: slices.Concat([]Field{
			temperature, number("supply", "V", 3, 2, 0.01), number("control_supply", "V", 5, 2, 0.01),
			number("rpm", "rpm", 7, 2, 1), number("run_hours", "h", 9, 2, 1), number("fuel", "l", 11, 1, 1),
			number("oil_pressure", "atm", 12, 1, 1), flag("overheated", 13, 0xFF),
			celsius("engine_temperature", 14), celsius("oil_temperature", 15),
		}, oilLevel(16)),
	}
}()
