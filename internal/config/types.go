package config

import (
	"fmt"
	"net"
	"regexp"
	"strings"
)

// Name is a user's name for something. It is safe in a subject, a file name and a page.
type Name string

const namePattern = `^[\p{L}\p{N}][\p{L}\p{N}_-]{0,39}$`

var nameForm = regexp.MustCompile(namePattern)

// UnmarshalText accepts up to 40 letters, digits, - and _.
func (n *Name) UnmarshalText(text []byte) error {
	if !nameForm.Match(text) {
		return fmt.Errorf("%q cannot be a name; use up to 40 letters, digits, - and _, starting with a letter or digit", clip(string(text)))
	}
	*n = Name(text)
	return nil
}

// Path is a file or folder. A relative one counts from the machine file, and is absolute once loaded.
type Path string

// Named is a mapping from users' names to values that keeps the file's order.
type Named[T any] []Entry[T]

// Entry is one pair of a [Named].
type Entry[T any] struct {
	Name  string
	Value T
}

func (Named[T]) named() {}

// Get returns the value of that name, or nil.
func (n Named[T]) Get(name string) *T {
	for i := range n {
		if n[i].Name == name {
			return &n[i].Value
		}
	}
	return nil
}

// Names lists the names in order.
func (n Named[T]) Names() []string {
	names := make([]string, len(n))
	for i := range n {
		names[i] = n[i].Name
	}
	return names
}

// Check lets a Named stand as a whole section: it asks each value that has a
// method CheckAs(*Checker, *string) to check itself under its name.
func (n Named[T]) Check(c *Checker) {
	for i := range n {
		if value, ok := any(&n[i].Value).(interface{ CheckAs(*Checker, *string) }); ok {
			value.CheckAs(c, &n[i].Name)
		}
	}
}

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

// Problem is one mistake in a file.
type Problem struct {
	File string
	Line int
	// Key is the way to the value: slavebus[0].blocks[2].type.
	Key string
	// Message says what is wrong, and the cure.
	Message string
}

func (p Problem) Error() string {
	if p.Key == "" {
		return fmt.Sprintf("%s:%d: %s", p.File, p.Line, p.Message)
	}
	return fmt.Sprintf("%s:%d: %s: %s", p.File, p.Line, p.Key, p.Message)
}

// Problems is every mistake in a file, by line.
type Problems []Problem

func (p Problems) Error() string {
	lines := make([]string, len(p))
	for i, problem := range p {
		lines[i] = problem.Error()
	}
	return strings.Join(lines, "\n")
}

// clip keeps a quoted value short enough to read.
func clip(text string) string {
	if runes := []rune(text); len(runes) > 60 {
		return string(runes[:60]) + "…"
	}
	return text
}
