// Package vector names the 64 bits of the fault vector, in English and Russian.
//
// Bits 0 to 38 are those of section 5.7.1 of the AVSURO 2.0 specification. Its
// masks contradict the four bit ranges that it gives above them; the masks are
// followed. Bits 39 to 63 are manifold's own, and keep their meaning for good.
package vector

import (
	"fmt"
	"iter"
	"math/bits"
	"strconv"
	"strings"

	"manifold/internal/suggest"
)

// Bit is a place in the vector, 0 to 63.
type Bit uint8

// Size is the number of bits.
const Size = 64

// Text says what a fault means and what to do about it.
type Text struct{ Meaning, Cure, MeaningRU, CureRU string }

// Mask returns the vector with only this bit set.
func (b Bit) Mask() uint64 { return 1 << b }

// String returns the bit's name, such as FAIL_CONNECTION.
func (b Bit) String() string { return table[b].name }

// Text returns the bit's meaning and cure.
func (b Bit) Text() Text { return table[b].Text }

// Bits yields the bits that are set, lowest first.
func Bits(vector uint64) iter.Seq[Bit] {
	return func(yield func(Bit) bool) {
		for rest := vector; rest != 0 && yield(Bit(bits.TrailingZeros64(rest))); {
			rest &= rest - 1
		}
	}
}

// Names lists the names by bit.
func Names() []string {
	names := make([]string, Size)
	for i := range table {
		names[i] = table[i].name
	}
	return names
}

// Find looks a name up in any case, with or without its FAIL_ or WARN_.
func Find(name string) (Bit, error) {
	for b := range Bit(Size) {
		_, short, _ := strings.Cut(b.String(), "_")
		if _, same := suggest.Same(name, []string{b.String(), short}); same {
			return b, nil
		}
	}
	return 0, fmt.Errorf("no fault is named %.60q; %s", name, suggest.Cure(name, Names()))
}

// MaskOf returns the bits of the named faults, or every bit for no names.
func MaskOf(names []string) (uint64, error) {
	if len(names) == 0 {
		return ^uint64(0), nil
	}
	var mask uint64
	for _, name := range names {
		b, err := Find(name)
		if err != nil {
			return 0, err
		}
		mask |= b.Mask()
	}
	return mask, nil
}

// Format writes a vector in groups that are easy to read aloud: 0x0000_0000_0008_0001.
func Format(vector uint64) string {
	digits := fmt.Sprintf("%016X", vector)
	return "0x" + digits[:4] + "_" + digits[4:8] + "_" + digits[8:12] + "_" + digits[12:]
}

// What is typed for a hexadecimal number on a Russian keyboard, or put between its groups.
var spelling = strings.NewReplacer(" ", "", "\u00a0", "", "_", "", `"`, "", "х", "x", "а", "a", "в", "b", "с", "c", "е", "e")

// Parse reads a vector: hexadecimal after 0x, or decimal as JSON has it. Digits
// with a leading zero and no 0x could be either, and are refused.
func Parse(text string) (uint64, error) {
	digits, hex := strings.CutPrefix(spelling.Replace(strings.ToLower(text)), "0x")
	base := 10
	if hex || strings.ContainsAny(digits, "abcdef") {
		base = 16
	}
	vector, err := strconv.ParseUint(digits, base, Size)
	if err != nil {
		return 0, fmt.Errorf("%.60q is not a fault vector; write 0x and up to 16 hexadecimal digits, or a decimal number", text)
	}
	if base == 10 && vector > 9 && digits[0] == '0' {
		return 0, fmt.Errorf("%.60q could be hexadecimal or decimal; put 0x before it, or leave out the leading zeros", text)
	}
	return vector, nil
}
