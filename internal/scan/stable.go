package scan

import (
	"path/filepath"
	"regexp"
)

var numberedByPlugOrder = regexp.MustCompile(`^tty(USB|ACM)\d+$`)

// StableName reports whether the kernel gives out the port's name in the order of
// plugging, and returns a name for the same adapter that stays, or else the port.
func StableName(port string) (name string, unstable bool) {
	if !numberedByPlugOrder.MatchString(filepath.Base(port)) {
		return port, false
	}
	for _, folder := range []string{"by-id", "by-path"} {
		links, _ := filepath.Glob(filepath.Join(filepath.Dir(port), "serial", folder, "*"))
		for _, link := range links {
			if target, err := filepath.EvalSymlinks(link); err == nil && target == port {
				return link, true
			}
		}
	}
	return port, true
}
