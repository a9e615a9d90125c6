package hub

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/nats-io/nkeys"

	stock "manifold/deploy/hub"
	"manifold/internal/config"
	"manifold/internal/durable"
	"manifold/internal/filelock"
	"manifold/internal/suggest"
	"manifold/internal/textfile"
)

// The files of a machine's folder.
const (
	KeyName = "fleet.key"
	CAName  = "hub-ca.pem"
)

const (
	folderVersion = 1
	indexName     = "hub.json"
	officeKeyName = "office.key"
	maxIndexBytes = 16 << 20
)

// Folder is the office's record of a hub. Its exported fields are hub.json.
type Folder struct {
	Version int    `json:"version"`
	Nodes   []Node `json:"nodes"`
	// OfficeKey and Machines, by name, are public keys.
	OfficeKey string            `json:"office_key"`
	Machines  map[string]string `json:"machines"`

	dir string
}

// Create makes a hub's folder, with its own certificate authority and a folder for each node.
func Create(dir string, nodes []Node) (*Folder, error) {
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		return nil, fmt.Errorf("%s is not empty, and new keys would lock every machine out; name another folder", dir)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	f := &Folder{Version: folderVersion, Nodes: nodes, Machines: map[string]string{}, dir: dir}
	authority, err := newAuthority()
	if err != nil {
		return nil, err
	}
	if f.OfficeKey, err = makeKey(filepath.Join(dir, officeKeyName)); err != nil {
		return nil, err
	}
	err = writeFiles(dir, map[string][]byte{CAName: authority.certificatePEM, "hub-ca.key": authority.keyPEM})
	if err != nil {
		return nil, err
	}
	for _, node := range nodes {
		own, err := authority.certify(node)
		if err != nil {
			return nil, err
		}
		err = writeFiles(f.NodeDir(node), map[string][]byte{"nats.conf": stock.Config, "node.conf": f.nodeConfig(node),
			"ca.pem": authority.certificatePEM, "node.pem": own.certificatePEM, "node.key": own.keyPEM})
		if err != nil {
			return nil, err
		}
	}
	return f, f.save()
}

// Load reads a hub's folder.
func Load(dir string) (*Folder, error) {
	path := filepath.Join(dir, indexName)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is not a hub's folder; name one with --hub or MANIFOLD_HUB, or make one with `manifold fleet init`", dir)
	}
	text, err := textfile.Read(path, maxIndexBytes)
	if err != nil {
		return nil, err
	}
	f := &Folder{dir: dir}
	if err := json.Unmarshal([]byte(text), f); err != nil {
		return nil, fmt.Errorf("%s is damaged (%w); restore it from a backup", path, err)
	}
	if f.Version != folderVersion {
		return nil, fmt.Errorf("%s has version %d and this manifold reads %d; upgrade manifold", path, f.Version, folderVersion)
	}
	if len(f.Nodes) == 0 || f.Machines == nil {
		return nil, fmt.Errorf("%s lacks its nodes or machines; restore it from a backup", path)
	}
	for name, key := range f.Machines {
		if !nameIsValid(name) || !nkeys.IsValidPublicUserKey(key) {
			return nil, fmt.Errorf("%s: the name or key of machine %.60q is damaged; delete that line and add the machine again", path, name)
		}
	}
	return f, nil
}

// Add gives each machine a key, in a folder to take to its gateway, and lets it into the nodes' files.
func Add(dir string, names ...string) (*Folder, error) {
	return change(dir, func(f *Folder) error {
		for _, name := range names {
			if err := new(config.Name).UnmarshalText([]byte(name)); err != nil {
				return err
			}
			if _, known := f.Machines[name]; known {
				return fmt.Errorf("the hub has a machine named %s already; for a new key, remove it first", name)
			}
			f.Machines[name] = ""
		}
		authority, err := os.ReadFile(filepath.Join(dir, CAName))
		if err != nil {
			return err
		}
		for _, name := range names {
			if f.Machines[name], err = makeKey(filepath.Join(f.MachineDir(name), KeyName)); err != nil {
				return err
			}
			if err := writeFiles(f.MachineDir(name), map[string][]byte{CAName: authority}); err != nil {
				return err
			}
		}
		return nil
	})
}

// Remove takes a machine's key out of the nodes' files. Its history stays.
func Remove(dir, name string) (*Folder, error) {
	return change(dir, func(f *Folder) error {
		if err := f.Knows(name); err != nil {
			return err
		}
		delete(f.Machines, name)
		return os.RemoveAll(f.MachineDir(name))
	})
}

func change(dir string, edit func(*Folder) error) (*Folder, error) {
	if lock, err := os.Open(dir); err == nil { // else Load says what is wrong
		defer func() { _ = lock.Close() }()
		if err := filelock.Take(int(lock.Fd())); err != nil {
			return nil, fmt.Errorf("%s is %w; try again", dir, err)
		}
	}
	f, err := Load(dir)
	if err != nil {
		return nil, err
	}
	if err := edit(f); err != nil {
		return nil, err
	}
	return f, f.save()
}

// Knows says why not, if the hub has no machine of that name.
func (f *Folder) Knows(name string) error {
	if _, known := f.Machines[name]; !known {
		return fmt.Errorf("the hub has no machine named %.60q; %s", name, suggest.Cure(name, slices.Sorted(maps.Keys(f.Machines))))
	}
	return nil
}

// NodeDir is the folder that a node runs in.
func (f *Folder) NodeDir(node Node) string { return filepath.Join(f.dir, "nodes", node.Name) }

// MachineDir holds the two files that a gateway needs.
func (f *Folder) MachineDir(name string) string { return filepath.Join(f.dir, "machines", name) }

// MachineAddresses lists where gateways dial.
func (f *Folder) MachineAddresses() []string {
	var addresses []string
	for _, node := range f.Nodes {
		addresses = append(addresses, node.address(node.MachinePort))
	}
	return addresses
}

// save writes the index last, so that a change that was cut short can be made again.
func (f *Folder) save() error {
	accounts := f.accountsConfig()
	for _, node := range f.Nodes {
		if err := writeFiles(f.NodeDir(node), map[string][]byte{"accounts.conf": accounts}); err != nil {
			return err
		}
	}
	index, err := json.MarshalIndent(f, "", "  ")
	if err != nil {
		return err
	}
	return writeFiles(f.dir, map[string][]byte{indexName: append(index, '\n')})
}

func makeKey(path string) (public string, err error) {
	pair, err := nkeys.CreateUser()
	if err != nil {
		return "", err
	}
	seed, err := pair.Seed()
	if err != nil {
		return "", err
	}
	if err := durable.WriteFile(path, fmt.Appendf(nil, "%s\n", seed), 0o600); err != nil {
		return "", err
	}
	return pair.PublicKey()
}

func writeFiles(dir string, files map[string][]byte) error {
	for name, data := range files {
		mode := fs.FileMode(0o644)
		if filepath.Ext(name) == ".key" {
			mode = 0o600
		}
		if err := durable.WriteFile(filepath.Join(dir, name), data, mode); err != nil {
			return err
		}
	}
	return nil
}

func nameIsValid(name string) bool { return new(config.Name).UnmarshalText([]byte(name)) == nil }
