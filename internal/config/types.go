package config

import (
	"fmt"
	"regexp"
	"unicode/utf8"
)

// Name is a user's name for something. It is safe in a subject, a file name and a page.
type Name string

// A counted repeat of these classes would cost megabytes, so the length is checked apart.
var nameForm = regexp.MustCompile(`^[\p{L}\p{N}][\p{L}\p{N}_-]*$`)

// UnmarshalText accepts up to 40 letters, digits, - and _.
func (n *Name) UnmarshalText(text []byte) error {
	if !nameForm.Match(text) || utf8.RuneCount(text) > 40 {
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
