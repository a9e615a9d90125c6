// Package hub carries the hub's NATS configuration inside the binary.
package hub

import _ "embed"

// Config is nats.conf, which is the same on every node.
//
//go:embed nats.conf
var Config []byte
