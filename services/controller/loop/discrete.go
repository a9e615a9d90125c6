package loop

import "strings"

// IsDiscrete reports whether a block's output takes 0 and 1 rather than a duty.
func IsDiscrete(output string) bool {
	_, point, _ := strings.Cut(output, ".")
	return strings.HasPrefix(point, "do")
}
