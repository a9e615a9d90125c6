package dus

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Figures of the data sheet.
const (
	GyroDeviceType   = 402131051 // the value of [DeviceType]
	DefaultBitrate   = 125_000
	CoefficientCount = 0x4A
	SamplePeriod     = 10 * time.Millisecond
	FlashPause       = 2 * time.Second  // the least time between two writes to flash
	BootloaderDelay  = 10 * time.Second // the longest that entering the bootloader takes
)

// Bitrates lists the bit rates in bit/s. A rate's position is its [BitrateCode].
func Bitrates() []int {
	return []int{10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 1_000_000}
}

// The objects that a driver needs by name. [Objects] lists these and the rest.
var (
	DeviceType      = Object{"device_type", Address{0x1000, 0}, Uint32, Constant, Plain, 0, 0, "402131051 for this sensor"}
	StatusBits      = Object{"status", Address{0x1002, 0}, Uint32, Measured, Plain, 0, 0, "errors: bit 0 gyro, 1 accelerometer, 2 ADC"}
	EmergencyID     = Object{"emergency_id", Address{0x1014, 0}, Uint32, Volatile, Plain, 1, 0x7FF, "CAN identifier of emergency messages"}
	HeartbeatMs     = Object{"heartbeat_ms", Address{0x1017, 0}, Uint16, Volatile, Plain, 0, 0, "heartbeat period; 0 is off"}
	VendorID        = Object{"vendor_id", Address{0x1018, 1}, Uint32, Constant, Plain, 0, 0, "maker"}
	ProductCode     = Object{"product_code", Address{0x1018, 2}, Uint32, Constant, Plain, 0, 0, "product"}
	Revision        = Object{"revision", Address{0x1018, 3}, Uint32, Constant, Plain, 0, 0, "build of the product"}
	SerialNumber    = Object{"serial_number", Address{0x1018, 4}, Uint32, Constant, Plain, 0, 0, "serial number"}
	NodeID          = Object{"node", Address{0x2000, 1}, Uint8, Setting, Plain, MinNode, MaxNode, "node number after the next reset"}
	ModeBits        = Object{"mode", Address{0x2000, 2}, Uint32, Setting, Plain, 0, 0xFF, "units, heading form, self-test and resets"}
	TimeMs          = Object{"time_ms", Address{0x2002, 0}, Uint32, Measured, Plain, 0, 0, "time since the last reset"}
	AccelX          = Object{"accel_x", Address{0x2010, 0}, Float32, Measured, Acceleration, 0, 0, "acceleration along X"}
	AccelXOffset    = Object{"accel_x_offset", Address{0x2013, 1}, Float32, Setting, Acceleration, 0, 0, "added to X before scaling"}
	AccelXScale     = Object{"accel_x_scale", Address{0x2013, 2}, Float32, Setting, Plain, 0, 0, "multiplies X"}
	AccelY          = Object{"accel_y", Address{0x2020, 0}, Float32, Measured, Acceleration, 0, 0, "acceleration along Y"}
	AccelYOffset    = Object{"accel_y_offset", Address{0x2023, 1}, Float32, Setting, Acceleration, 0, 0, "added to Y before scaling"}
	AccelYScale     = Object{"accel_y_scale", Address{0x2023, 2}, Float32, Setting, Plain, 0, 0, "multiplies Y"}
	TurnRate        = Object{"rate", Address{0x2030, 0}, Float32, Measured, Rate, 0, 0, "rate of turn"}
	RateOffset      = Object{"rate_offset", Address{0x2033, 1}, Float32, Setting, Rate, 0, 0, "added to the rate before scaling"}
	RateScale       = Object{"rate_scale", Address{0x2033, 2}, Float32, Setting, Plain, 0, 0, "multiplies the rate"}
	Heading         = Object{"heading", Address{0x2041, 0}, Float32, Measured, Angle, 0, 0, "heading, or its last increment"}
	Zero            = Object{"zero", Address{0x2050, 0}, Uint8, Action, Plain, 1, 1, "averages the rate and takes it as zero"}
	ZeroSeconds     = Object{"zero_seconds", Address{0x2051, 0}, Uint8, Setting, Plain, 1, 255, "how long zeroing averages"}
	Save            = Object{"save", Address{0x2100, 0}, Uint8, Action, Plain, 1, 1, "writes the settings to flash"}
	BitrateCode     = Object{"bitrate", Address{0x2200, 0}, Uint8, Setting, Plain, 0, 7, "code of the bit rate after the next reset"}
	FactoryReset    = Object{"factory_reset", Address{0x2300, 0}, Uint8, Action, Plain, 1, 1, "restores the default settings"}
	EnterBootloader = Object{"bootloader", Address{0x2500, 0}, Uint8, Action, Plain, 1, 1, "enters the bootloader"}
)

// Coefficient is factory calibration coefficient n, from 1 to [CoefficientCount].
func Coefficient(n uint8) Object {
	return Object{fmt.Sprintf("coefficient_%d", n), Address{0x2001, n}, Float32, Factory, Plain, 0, 0, "factory calibration"}
}

func entryCount(group string, index uint16) Object {
	return Object{group + "_count", Address{index, 0}, Uint8, Constant, Plain, 0, 0, "entries under this index"}
}

var dictionary = func() []Object {
	all := []Object{
		DeviceType, StatusBits, EmergencyID, HeartbeatMs,
		entryCount("identity", 0x1018), VendorID, ProductCode, Revision, SerialNumber,
		entryCount("settings", 0x2000), NodeID, ModeBits,
		entryCount("coefficient", 0x2001), TimeMs,
		AccelX, entryCount("accel_x_calibration", 0x2013), AccelXOffset, AccelXScale,
		AccelY, entryCount("accel_y_calibration", 0x2023), AccelYOffset, AccelYScale,
		TurnRate, entryCount("rate_calibration", 0x2033), RateOffset, RateScale,
		Heading, Zero, ZeroSeconds, Save, BitrateCode, FactoryReset, EnterBootloader,
	}
	for n := range uint8(CoefficientCount) {
		all = append(all, Coefficient(n+1))
	}
	slices.SortFunc(all, func(a, b Object) int { return compareAddress(a, b.Address) })
	return all
}()

func compareAddress(o Object, at Address) int {
	return cmp.Or(cmp.Compare(o.Address.Index, at.Index), cmp.Compare(o.Address.Sub, at.Sub))
}

// Objects returns the whole dictionary in address order.
func Objects() []Object { return slices.Clone(dictionary) }

// At finds the object at an address.
func At(at Address) (Object, bool) {
	i, found := slices.BinarySearchFunc(dictionary, at, compareAddress)
	if !found {
		return Object{}, false
	}
	return dictionary[i], true
}

// Find looks an object up by its name, or by an address such as 0x2000:2.
func Find(name string) (Object, bool) {
	name = strings.ReplaceAll(strings.ToLower(name), "-", "_")
	if i := slices.IndexFunc(dictionary, func(o Object) bool { return o.Name == name }); i >= 0 {
		return dictionary[i], true
	}
	indexText, subText, _ := strings.Cut(name, ":")
	index, indexErr := strconv.ParseUint(strings.TrimPrefix(indexText, "0x"), 16, 16)
	base := 10 // not 0, which would read "010" as octal
	if hex, ok := strings.CutPrefix(subText, "0x"); ok {
		subText, base = hex, 16
	}
	sub, subErr := strconv.ParseUint(cmp.Or(subText, "0"), base, 8)
	if indexErr != nil || subErr != nil {
		return Object{}, false
	}
	return At(Address{uint16(index), uint8(sub)})
}
