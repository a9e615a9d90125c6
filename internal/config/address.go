package config

import (
	"net"
	"strconv"
	"strings"
)

// Address returns the HOST:PORT to dial.
func (b Bus) Address() string {
	if b.Connect != "" {
		return b.Connect
	}
	host, port, err := net.SplitHostPort(b.Listen)
	if err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return b.Listen
}

// IsLoopback reports whether only this host can reach a listener on HOST:PORT.
func IsLoopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	return err == nil && (host == "localhost" || net.ParseIP(host).IsLoopback())
}

// HostPort checks that the field is a HOST:PORT.
func (c *Checker) HostPort(field *string) bool {
	ok := isHostPort(*field)
	if !ok {
		c.Errorf(field, "%q is not an address; write HOST:PORT, as in \"127.0.0.1:4222\"", clip(*field))
	}
	return ok
}

// Listener checks an address to listen on. Beyond loopback it must be guarded
// by credentials; cure says how to get them.
func (c *Checker) Listener(field *string, guarded bool, cure string) {
	if !c.HostPort(field) {
		return
	}
	if !guarded && !IsLoopback(*field) {
		c.Errorf(field, "%s is open to other hosts, which is refused without credentials; listen on 127.0.0.1, or %s", *field, cure)
	}
	if !strings.HasSuffix(*field, ":0") {
		c.Unique(field, "address "+*field, "give each listener its own port")
	}
}

func isHostPort(address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	return err == nil
}
