// Package access decides who may use the console: roles, password hashes,
// sessions and the limit on login attempts.
package access

import (
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"golang.org/x/crypto/bcrypt"
	"golang.org/x/text/unicode/norm"
)

// Role is what a user may do. Each includes those before it.
type Role string

// The roles.
const (
	View      Role = "view"
	Operate   Role = "operate"
	Configure Role = "configure"
)

var roles = []Role{View, Operate, Configure}

// Includes reports whether r may do what needs the other role.
func (r Role) Includes(other Role) bool {
	need := slices.Index(roles, other)
	return need >= 0 && slices.Index(roles, r) >= need
}

const (
	minPasswordLetters = 8
	// bcrypt reads no further.
	maxPasswordBytes = 72
	// A dearer hash would keep a small gateway's core busy for many seconds at each login.
	maxCost = 13
)

// Hash returns what the machine file keeps of a password.
func Hash(password string) (string, error) {
	secret := spelled(password)
	if utf8.RuneCount(secret) < minPasswordLetters || len(secret) > maxPasswordBytes {
		return "", fmt.Errorf("a password has at least %d characters and at most %d bytes", minPasswordLetters, maxPasswordBytes)
	}
	hash, err := bcrypt.GenerateFromPassword(secret, bcrypt.DefaultCost)
	return string(hash), err
}

// CheckHash says what is wrong with a stored hash.
func CheckHash(hash string) error {
	const bcryptBytes = 60
	switch cost, err := bcrypt.Cost([]byte(hash)); {
	case err != nil || len(hash) != bcryptBytes:
		return errors.New("this is not a bcrypt hash")
	case cost > maxCost:
		return fmt.Errorf("the hash has cost %d, and the most is %d", cost, maxCost)
	}
	return nil
}

func matches(hash, password string) bool {
	secret := spelled(password)
	return len(secret) <= maxPasswordBytes && bcrypt.CompareHashAndPassword([]byte(hash), secret) == nil
}

// spelled makes й the same bytes from every keyboard.
func spelled(password string) []byte { return norm.NFC.Bytes([]byte(password)) }
