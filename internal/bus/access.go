package bus

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"manifold/internal/config"
	"manifold/internal/durable"
	"manifold/internal/textfile"
)

const (
	secretSuffix   = ".secret"
	minSecretBytes = 16
	maxSecretBytes = 1 << 10
)

// Grants add to what the table lets a role publish, where that depends on the
// machine file. Each returns subject patterns.
var Grants = []func(m *config.Machine, role string) []string{
	func(m *config.Machine, role string) []string {
		if !m.Has("controller") && slices.Contains(Operators, role) {
			return []string{SetOutputs.Subject(string(m.Name), Any)}
		}
		return nil
	},
	func(m *config.Machine, role string) []string {
		if role == RoleSim { // its container's health check asks it something
			return []string{SimSet.Subject(string(m.Name), Any)}
		}
		return nil
	},
}

// StopKeepers are the services that hold the emergency-stop latch. Only they may
// publish a copy of it, because a copy can carry a reset.
var StopKeepers = []string{"antenna", "broker", "controller", "faults", "gate", "slavebus", "video"}

// MayPublish returns the subject patterns that a role may publish on. A tap has none.
func MayPublish(m *config.Machine, role string) []string {
	if role == RoleTap {
		return nil
	}
	machine := string(m.Name)
	allowed := []string{currentSubject(machine), ClockSubject(machine)}
	isService := role != RoleOperator
	if isService {
		allowed = append(allowed, inboxPrefix+">")
	}
	for _, row := range table {
		switch {
		case row.Stop || slices.Contains(row.From, role):
			allowed = append(allowed, row.Subject(machine, Any))
		case row == StopLatch.Row && !slices.Contains(StopKeepers, role):
		case row.Own && isService:
			allowed = append(allowed, strings.Replace(row.Subject(machine, Any), Any, role, 1))
		}
	}
	for _, grant := range Grants {
		allowed = append(allowed, grant(m, role)...)
	}
	return allowed
}

// OptionsFor returns how a role reaches the bus that the file describes.
func OptionsFor(frame config.Frame, role string) (Options, error) {
	options := Options{Machine: string(frame.Name), Address: frame.Bus.Address(), Role: role}
	var err error
	if frame.Bus.Credentials != "" {
		options.Secret, err = ReadSecret(string(frame.Bus.Credentials), role)
	}
	return options, err
}

// SecretFile returns where a role's secret is kept in a credentials folder.
func SecretFile(dir, role string) string { return filepath.Join(dir, role+secretSuffix) }

// ReadSecret returns a role's secret.
func ReadSecret(dir, role string) (string, error) {
	text, err := textfile.Read(SecretFile(dir, role), maxSecretBytes)
	if err != nil {
		return "", fmt.Errorf("no credentials for %s: %w; make them with `manifold credentials`", role, err)
	}
	secret := strings.TrimSpace(text)
	if len(secret) < minSecretBytes {
		return "", fmt.Errorf("%s is shorter than %d characters; delete it and run `manifold credentials`", SecretFile(dir, role), minSecretBytes)
	}
	return secret, nil
}

// RolesIn lists the roles that have a secret in the folder.
func RolesIn(dir string) []string {
	entries, _ := os.ReadDir(dir)
	var roles []string
	for _, entry := range entries {
		if role, ok := strings.CutSuffix(entry.Name(), secretSuffix); ok {
			roles = append(roles, role)
		}
	}
	return roles
}

// MakeSecret gives a role a secret unless it has one, and reports whether it did.
func MakeSecret(dir, role string) (bool, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return false, err
	}
	path := SecretFile(dir, role)
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	if err := durable.WriteFile(path, []byte(rand.Text()+"\n"), 0o600); err != nil {
		return false, err
	}
	// Made under sudo, it must still be readable by the services that own the folder.
	var folder unix.Stat_t
	if os.Geteuid() == 0 && unix.Stat(dir, &folder) == nil {
		return true, os.Chown(path, int(folder.Uid), int(folder.Gid))
	}
	return true, nil
}
