package canbus

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"manifold/internal/line"
)

// DefaultBaud is the speed of the serial link to an SLCAN adapter. USB adapters mostly ignore it.
const DefaultBaud = 115200

var interfaceName = regexp.MustCompile(`^[A-Za-z0-9_.-]{1,15}$`)

// Address says where a bus is. Either Interface or Port is set.
type Address struct {
	Interface string // of SocketCAN
	Port      string // of an SLCAN adapter: a device, or tcp://HOST:PORT
	Baud      int    // of Port
}

// ParseAddress reads can0, slcan:PORT or slcan:PORT@BAUD.
func ParseAddress(text string) (Address, error) {
	port, isSerial := strings.CutPrefix(text, "slcan:")
	if !isSerial {
		if !interfaceName.MatchString(text) {
			return Address{}, fmt.Errorf("%.60q is not a CAN bus; write an interface such as can0, or an adapter as slcan:/dev/ttyACM0", text)
		}
		return Address{Interface: text}, nil
	}
	address := Address{Port: port, Baud: DefaultBaud}
	if at := strings.LastIndexByte(port, '@'); at >= 0 {
		baud, err := strconv.Atoi(port[at+1:])
		if err != nil || baud < 1200 || baud > 12_000_000 {
			return Address{}, fmt.Errorf("%.60q is not a baud rate; write slcan:PORT@115200, or leave the @ out", port[at+1:])
		}
		address.Port, address.Baud = port[:at], baud
	}
	if address.Port == "" {
		return Address{}, fmt.Errorf("%q names no port; write slcan:/dev/ttyACM0", text)
	}
	return address, nil
}

// LineSettings describes the serial line to an adapter.
func (a Address) LineSettings() line.Settings {
	return line.Settings{Endpoint: line.Endpoint{Port: a.Port, Baud: a.Baud}, Echo: "false"}
}

// Name is the interface or the port.
func (a Address) Name() string { return a.Interface + a.Port }
