package scan

import (
	"fmt"
	"slices"
	"strings"

	"manifold/internal/canbus"
	"manifold/internal/decode"
	"manifold/internal/line"
	"manifold/services/slavebus/avsuro"
)

var namesByKind = map[string]string{
	"12PO": "valves", "8PO4AI": "pumps", "8AI8DI2FDI": "sensors", "POW-4RS": "cameras", "XYZ": "tilt", "PUD AD": "motor", "PUD DVS": "engine", "PDU": "remote",
	"A4": "gate", "BUA-M": "antenna", "RUS-225": "levers", "Pelco-D": "camera", "DUS": "gyro",
}

func (f Found) name() string {
	if f.Address == 0 {
		return namesByKind[f.Kind]
	}
	return fmt.Sprint(namesByKind[f.Kind], f.Address)
}

// List names the devices.
func (r Result) List() string {
	var names []string
	for _, f := range r.Devices {
		names = append(names, f.String())
	}
	return strings.Join(names, ", ")
}

type fileText struct{ strings.Builder }

func (t *fileText) row(format string, args ...any) { fmt.Fprintf(t, format+"\n", args...) }

// File returns a machine file for the devices, of which there must be some.
func (r Result) File() string {
	var t fileText
	t.row("# Found by manifold scan. Give the machine and its devices names of your own.")
	if r.OtherMaster {
		t.row("# Another master is on this line, and was only listened to. Disconnect it before you run this.")
	}
	for _, note := range r.Notes {
		t.row("# %s", note)
	}
	protocol := r.Devices[0].Protocol
	t.row("machine: rig\n%s:", protocol)
	switch protocol {
	case decode.SlaveBus:
		r.writeBlocks(&t)
	case decode.Gate:
		r.writePort(&t, "  ")
		r.writeAddresses(&t, "    ", "gates", r.Devices)
	case decode.Video:
		t.row("  lines:")
		r.writePort(&t, "    ")
		r.writeAddresses(&t, "      ", "cameras", r.Devices)
	case decode.Antenna:
		r.writePort(&t, "  ")
		t.row("    name: %s\n    address: %d", r.Devices[0].name(), r.Devices[0].Address)
		r.writeAddresses(&t, "    ", "also", r.Devices[1:])
	case decode.Throttle:
		r.writePort(&t, "  ")
		if t.row("    name: %s", r.Devices[0].name()); r.Devices[0].Azimuth {
			t.row("    layout: azimuth")
		} else {
			t.row("    layout: twin # or azimuth: the sentences do not tell")
		}
	case decode.Gyro:
		r.writeGyros(&t)
	}
	return t.String()
}

func (r Result) writePort(t *fileText, indent string) {
	if t.row("%s- port: %q", indent, r.Port); (line.Endpoint{Port: r.Port}).IsTCP() {
		t.row("%s  # The serial server sets the baud rate. If that is not the protocol's usual one, give it here too.", indent)
	} else {
		t.row("%s  baud: %d", indent, r.Baud)
	}
	if r.KernelRS485 && r.Devices[0].Protocol != decode.Throttle {
		t.row("%s  rs485: true", indent)
	}
	// The setting stays auto, which is right for the next adapter too.
	if r.Echo != nil && *r.Echo {
		t.row("%s  echo: auto # this adapter hears itself", indent)
	} else if r.Echo != nil {
		t.row("%s  echo: auto # this adapter does not hear itself", indent)
	}
}

func (Result) writeAddresses(t *fileText, indent, key string, devices []Found) {
	if len(devices) > 0 {
		t.row("%s%s:", indent, key)
	}
	for _, f := range devices {
		t.row("%s  - {name: %s, address: %d}", indent, f.name(), f.Address)
	}
}

func (r Result) writeBlocks(t *fileText) {
	r.writePort(t, "  ")
	if r.Devices[0].Block.CRCLowFirst {
		t.row("    crc_order: low-first")
	} else {
		t.row("    crc_order: high-first")
	}
	if slices.ContainsFunc(r.Devices, func(f Found) bool { return f.Block.LongPUDRequest }) {
		t.row("    request_bytes: 8")
	}
	t.row("    blocks:")
	for _, f := range r.Devices {
		entry := fmt.Sprintf("      - {name: %s, type: %s, address: %d", f.name(), f.Kind, f.Address)
		switch {
		case f.Block.Type == avsuro.Cameras:
			t.row("%s} # its cameras never answer: list them under video", entry)
		case f.Block.Type.Traits().Outputs == 0:
			t.row("%s}", entry)
		case r.OtherMaster:
			t.row("%s, analog_outputs: %d}", entry, f.Block.AnalogOutputs)
		default:
			t.row("%s, analog_outputs: 0} # set it: the block does not know what is wired to it", entry)
		}
	}
}

func (r Result) writeGyros(t *fileText) {
	bus := r.Port
	if r.Baud != 0 {
		bus = "slcan:" + bus
	}
	if r.Baud != 0 && r.Baud != canbus.DefaultBaud {
		bus += fmt.Sprint("@", r.Baud)
	}
	for _, f := range r.Devices {
		if r.Baud == 0 { // an interface keeps its own bit rate
			t.row("  - {name: %s, can: %q, node: %d}", f.name(), bus, f.Address)
		} else {
			t.row("  - {name: %s, can: %q, node: %d, bitrate: %d}", f.name(), bus, f.Address, r.Bitrate)
		}
	}
}
