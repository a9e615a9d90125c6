// Package machines carries the example machine files inside the binary.
package machines

import "embed"

// Files holds NAME.yaml for each example.
//
//go:embed *.yaml
var Files embed.FS
