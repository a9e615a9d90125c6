package link

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"manifold/internal/durable"
	"manifold/internal/textfile"
	"manifold/services/link/internal/secure"
)

const maxSecretFileBytes = 1 << 10

// Pair gives a station a key and reports whether it did. One that it has is kept, unless replace is set.
func (c *Config) Pair(station string, replace bool) (made bool, err error) {
	if _, err := os.Lstat(c.KeyFile(station)); !replace && !errors.Is(err, fs.ErrNotExist) {
		_, err = c.readKey(station)
		return false, err
	}
	if err := os.MkdirAll(string(c.Keys), 0o700); err != nil {
		return false, err
	}
	return true, durable.WriteFile(c.KeyFile(station), secure.NewKey().File(), 0o600)
}

func (c *Config) readKey(station string) (secure.Key, error) {
	text, err := textfile.Read(c.KeyFile(station), maxSecretFileBytes)
	if err != nil {
		return secure.Key{}, fmt.Errorf("station %s has no key (%w); run `manifold link pair` at one end, and copy the key to the other", station, err)
	}
	key, err := secure.ParseKey([]byte(text))
	if err != nil {
		return key, fmt.Errorf("%s: %w; copy it again from the other end, or run `manifold link pair --replace %s`", c.KeyFile(station), err, station)
	}
	return key, nil
}
