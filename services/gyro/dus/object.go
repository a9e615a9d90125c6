package dus

import (
	"fmt"
	"math"
	"strconv"
)

// Type is the data type of an object.
type Type uint8

// The types.
const (
	Uint8 Type = iota
	Uint16
	Uint32
	Float32
)

// Size is the type's width in bytes.
func (t Type) Size() uint8 { return [...]uint8{1, 2, 4, 4}[t] }

func (t Type) String() string { return [...]string{"uint8", "uint16", "uint32", "float32"}[t] }

// Access says what an object is for.
type Access uint8

// The kinds of access.
const (
	Constant Access = iota // read only, never changes
	Measured               // read only
	Volatile               // a setting that a reset always undoes
	Setting                // a setting that a reset undoes unless it was saved
	Factory                // the maker's calibration
	Action                 // writing 1 does something
)

func (a Access) String() string {
	return [...]string{"constant", "measured", "volatile", "setting", "factory", "action"}[a]
}

// Object is one entry of the object dictionary.
type Object struct {
	Name     string
	Address  Address
	Type     Type
	Access   Access
	Quantity Quantity
	Min, Max float64 // both zero: whatever the type holds
	Meaning  string
}

// Value turns the object's bits into a number. A float64 holds every type exactly.
func (o Object) Value(bits uint32) float64 {
	if o.Type == Float32 {
		return float64(math.Float32frombits(bits))
	}
	return float64(bits)
}

// Bits checks that value may be written to the object, and returns its bits.
func (o Object) Bits(value float64) (uint32, error) {
	if o.Access == Constant || o.Access == Measured {
		return 0, fmt.Errorf("%s can only be read", o.Name)
	}
	if o.Type == Float32 {
		if !(math.Abs(value) <= math.MaxFloat32) {
			return 0, fmt.Errorf("%s takes a finite number that fits a float32, not %v", o.Name, value)
		}
		return math.Float32bits(float32(value)), nil
	}
	most := o.Max
	if most == 0 {
		most = float64(uint64(1)<<(8*o.Type.Size()) - 1)
	}
	if value != math.Trunc(value) || value < o.Min || value > most {
		return 0, fmt.Errorf("%s takes a whole number from %.0f to %.0f, not %v", o.Name, o.Min, most, value)
	}
	return uint32(value), nil
}

// Format shows the object's bits to a person, with flags and codes spelled out.
func (o Object) Format(bits uint32) string {
	switch {
	case o.Type == Float32:
		return strconv.FormatFloat(o.Value(bits), 'g', -1, 32)
	case o.Address == ModeBits.Address:
		return fmt.Sprintf("0x%02X (%v)", bits, Mode(bits))
	case o.Address == StatusBits.Address:
		return fmt.Sprintf("0x%02X (%v)", bits, Status(bits))
	case o.Address == EmergencyID.Address:
		return fmt.Sprintf("0x%03X", bits)
	case o.Address == BitrateCode.Address && bits < uint32(len(Bitrates())):
		return fmt.Sprintf("%d (%d bit/s)", bits, Bitrates()[bits])
	}
	return strconv.FormatUint(uint64(bits), 10)
}
