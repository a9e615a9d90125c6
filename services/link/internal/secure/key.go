// Package secure authenticates and encrypts the link's packets.
//
// A machine and a station share one Key. From it the Noise handshake
// NNpsk0_25519_ChaChaPoly_BLAKE2s makes fresh keys for every session, so
// nothing recorded in one session opens in another. All cryptography is
// github.com/flynn/noise; this package adds packet counters and refuses repeats.
package secure

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

const keyPrefix = "manifold-link-key-1:"

// Key is the secret that pairs one station with one machine.
type Key [32]byte

// NewKey returns a random key.
func NewKey() Key {
	var k Key
	_, _ = rand.Read(k[:]) // never fails: the runtime ends the program instead
	return k
}

// String hides the secret from logs.
func (Key) String() string { return "(link key)" }

// File returns the contents of the key's file.
func (k Key) File() []byte {
	return []byte(keyPrefix + base64.StdEncoding.EncodeToString(k[:]) + "\n")
}

// ParseKey reads the contents of a key file.
func ParseKey(file []byte) (Key, error) {
	text, ok := strings.CutPrefix(strings.Trim(string(file), "\uFEFF \t\r\n"), keyPrefix)
	if !ok {
		return Key{}, fmt.Errorf("not a link key: it does not start with %q", keyPrefix)
	}
	secret, err := base64.StdEncoding.DecodeString(text)
	if err != nil || len(secret) != len(Key{}) || Key(secret) == (Key{}) {
		return Key{}, errors.New("the link key is damaged")
	}
	return Key(secret), nil
}
