package bua

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Value returns the number in a numeric or Choice register's data, in the
// register's unit. It is NaN for other types and for data of the wrong length.
func (r Register) Value(data []byte) float64 {
	if !r.Fits(data) {
		return math.NaN()
	}
	switch r.Type {
	case Uint8, Choice:
		return float64(data[0])
	case Uint16:
		return float64(binary.LittleEndian.Uint16(data))
	case Tenths:
		return float64(binary.LittleEndian.Uint16(data)) / 10
	case Float32:
		return float64(float32At(data))
	default:
		return math.NaN()
	}
}

// Encode returns the data for a number, or for one number a part of a Record.
// It refuses what is out of range or not a number.
func (r Register) Encode(values ...float64) ([]byte, error) {
	if want := max(len(r.Parts), 1); len(values) != want {
		return nil, fmt.Errorf("%s takes %s", r.Name, r.Range())
	}
	if r.Type == Record {
		return r.join(func(i int, part Register) ([]byte, error) { return part.Encode(values[i]) })
	}
	v := values[0]
	if !r.allows(v) {
		return nil, r.refuse(strconv.FormatFloat(v, 'g', -1, 64))
	}
	switch r.Type {
	case Float32:
		return binary.LittleEndian.AppendUint32(nil, math.Float32bits(float32(v))), nil
	case Tenths:
		return binary.LittleEndian.AppendUint16(nil, uint16(math.Round(v*10))), nil
	case Uint16:
		return binary.LittleEndian.AppendUint16(nil, uint16(v)), nil
	default:
		return []byte{byte(v)}, nil
	}
}

func (r Register) allows(v float64) bool {
	inRange := v >= r.Min && v <= r.Max // false for NaN
	switch r.Type {
	case Choice:
		return slices.ContainsFunc(r.Options, func(o Option) bool { return float64(o.Value) == v })
	case Uint8, Uint16:
		return inRange && v == math.Trunc(v)
	case Tenths:
		return inRange && math.Abs(v*10-math.Round(v*10)) < 1e-3
	case Float32:
		return inRange && !math.IsInf(float64(float32(v)), 0)
	default:
		return false
	}
}

// Check says why data must not be written to the register, or returns nil.
func (r Register) Check(data []byte) error {
	if !r.Writable() {
		return fmt.Errorf("%s can only be read", r)
	}
	if !r.Fits(data) {
		return fmt.Errorf("%s does not take %d bytes", r, len(data))
	}
	switch r.Type {
	case Block, AlarmBits:
		return nil
	case JogBits:
		if data[0] >= 1<<len(directionNames) || JogDirections(data[0]).Opposed() {
			return r.refuse(r.Format(data))
		}
		return nil
	case Record:
		for _, part := range r.parts() {
			if err := part.Check(data[:part.Sizes[0]]); err != nil {
				return err
			}
			data = data[part.Sizes[0]:]
		}
		return nil
	default:
		if !r.allows(r.Value(data)) {
			return r.refuse(r.Format(data))
		}
		return nil
	}
}

// Parse turns a value as a person writes it into checked data. It reads what
// [Register.Format] writes, a decimal comma, and the number of an option.
func (r Register) Parse(text string) ([]byte, error) {
	if !r.Writable() {
		return nil, r.Check(nil)
	}
	data, err := r.parse(strings.TrimSpace(text))
	if err == nil {
		err = r.Check(data)
	}
	if err != nil {
		return nil, err
	}
	return data, nil
}

func (r Register) parse(text string) ([]byte, error) {
	switch r.Type {
	case Block:
		data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
		if err != nil {
			return nil, r.refuse(text)
		}
		return data, nil
	case AlarmBits:
		if canonical(text) != "none" && text != "0" {
			return nil, r.refuse(text)
		}
		return make([]byte, r.Sizes[0]), nil
	case JogBits:
		directions, err := ParseDirections(strings.Fields(text)...)
		return []byte{directions.JogByte()}, err
	case Record:
		words := strings.Fields(text)
		if len(words) != len(r.Parts) {
			return nil, r.refuse(text)
		}
		return r.join(func(i int, part Register) ([]byte, error) { return part.parse(words[i]) })
	default:
		return r.parseScalar(text)
	}
}

var (
	decimal   = regexp.MustCompile(`^[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?$`)
	thousands = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}[.,]\d{3}$`)
)

func (r Register) parseScalar(text string) ([]byte, error) {
	for _, o := range r.Options {
		if o.Name == canonical(text) {
			return []byte{o.Value}, nil
		}
	}
	number := strings.Replace(strings.TrimSpace(strings.TrimSuffix(text, r.Unit)), "−", "-", 1)
	if !decimal.MatchString(number) {
		return nil, r.refuse(text)
	}
	// 1,500 is 1500 to some and 1.5 to others; so is 1.000 where only whole numbers go.
	if thousands.MatchString(number) && (r.Type != Float32 || strings.Contains(number, ",")) {
		return nil, fmt.Errorf("%s: %q can be read in two ways: write it with no thousands separator and no trailing zeros, or with a decimal point", r.Name, text)
	}
	v, err := strconv.ParseFloat(strings.Replace(number, ",", ".", 1), 64)
	if err != nil {
		return nil, r.refuse(text)
	}
	return r.Encode(v)
}

func (r Register) join(encode func(i int, part Register) ([]byte, error)) ([]byte, error) {
	var data []byte
	var errs []error
	for i, part := range r.parts() {
		encoded, err := encode(i, part)
		data, errs = append(data, encoded...), append(errs, err)
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	return data, nil
}

func (r Register) refuse(value string) error {
	return fmt.Errorf("%s cannot be %.40q: it takes %s", r.Name, value, strings.TrimSpace(r.Range()+" "+r.Unit))
}

// Format writes data for a person, without the unit and without loss. Data of
// the wrong length comes out in hex.
func (r Register) Format(data []byte) string {
	if r.Type == Block || !r.Fits(data) {
		return fmt.Sprintf("% X", data)
	}
	switch r.Type {
	case AlarmBits:
		return listOr(Alarms(binary.LittleEndian.Uint32(data)).Names(), "none")
	case JogBits:
		return listOr(JogDirections(data[0]).Names(), "stop")
	case Record:
		var words []string
		for _, part := range r.parts() {
			words = append(words, part.Format(data[:part.Sizes[0]]))
			data = data[part.Sizes[0]:]
		}
		return strings.Join(words, " ")
	case Float32:
		return strconv.FormatFloat(r.Value(data), 'f', -1, 32)
	default:
		for _, o := range r.Options {
			if o.Value == data[0] {
				return o.Name
			}
		}
		return strconv.FormatFloat(r.Value(data), 'f', -1, 64)
	}
}

// Range says in words what can be written to the register, without the unit.
func (r Register) Range() string {
	var words []string
	switch {
	case !r.Writable():
		return ""
	case r.Type == Block:
		return fmt.Sprintf("1 to %d bytes in hex", MaxData)
	case r.Type == AlarmBits:
		return "none"
	case r.Type == JogBits:
		return "stop, or one way an axis of " + strings.Join(directionNames, ", ")
	case r.Type == Record:
		for _, part := range r.parts() {
			words = append(words, part.Name)
		}
		return strings.Join(words, " ")
	case r.Type == Choice:
		for _, o := range r.Options {
			words = append(words, o.Name)
		}
		return strings.Join(words, ", ")
	case r.Type == Tenths:
		return fmt.Sprintf("%g to %g by 0.1", r.Min, r.Max)
	case r.Type != Float32:
		return fmt.Sprintf("whole %g to %g", r.Min, r.Max)
	case math.IsInf(r.Max, 1):
		return "any number"
	}
	return fmt.Sprintf("%g to %g", r.Min, r.Max)
}

func float32At(data []byte) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(data)) }

func listOr(names []string, empty string) string {
	if len(names) == 0 {
		return empty
	}
	return strings.Join(names, " ")
}
