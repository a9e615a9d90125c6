// Package workdir writes the folder from which docker compose runs a machine.
package workdir

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"regexp"
	"strings"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/durable"
)

// The folder's layout. Containers see the same one under /manifold.
const (
	MachineFile    = configDir + "/machine.yaml"
	ComposeFile    = "compose.yaml"
	envFile        = ".env"
	configDir      = "config"
	credentialsDir = "credentials"
	dataDir        = "data"
	privateDir     = "private"
)

// containerID is the user and group of the containers when root makes the folder.
const containerID = 65532

// Order is what to write.
type Order struct {
	Machine *config.Machine
	// Services get a container each, and Roles a secret each.
	Services, Roles []string
	// Simulate moves every port to the simulator.
	Simulate bool
	// CanSimulate says why the simulator could not play a file's devices.
	CanSimulate func(*config.Machine) error
	Image       string
}

// Result is what was written.
type Result struct {
	// Demo reports whether the compose file has the demo profile.
	Demo  bool
	Notes []string
}

// Write makes the folder, or brings its compose file up to date. It replaces no
// secret, data or .env, and no machine file but the order's own.
func Write(dir string, order Order) (Result, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return Result{}, err
	}
	mv, err := planMove(order.Machine, dir, order.Simulate)
	if err != nil {
		return Result{}, err
	}
	result := Result{Notes: mv.notes, Demo: onLoopback(mv.machine)}
	if err := order.CanSimulate(mv.machine); err != nil && order.Simulate {
		return Result{}, err
	} else if err != nil {
		result.Demo = false
	}
	compose, err := composeFor(mv.machine, dir, order.Services, result.Demo)
	if err != nil {
		return Result{}, err
	}
	if err := refuseToOverwrite(dir, order.Machine, mv.machine); err != nil {
		return Result{}, err
	}

	if err := makeFolders(dir, mv.machine); err != nil {
		return Result{}, err
	}
	for to, from := range mv.copies {
		if err := copyNew(to, from); err != nil {
			return Result{}, err
		}
	}
	for _, role := range order.Roles {
		if _, err := bus.MakeSecret(filepath.Join(dir, credentialsDir), role); err != nil {
			return Result{}, err
		}
	}
	if _, err := os.Stat(filepath.Join(dir, envFile)); errors.Is(err, fs.ErrNotExist) {
		if err := durable.WriteFile(filepath.Join(dir, envFile), environment(mv.machine, order.Image), 0o644); err != nil {
			return Result{}, err
		}
	}
	return result, errors.Join(durable.WriteFile(mv.machine.File, []byte(mv.machine.Text), 0o640),
		durable.WriteFile(filepath.Join(dir, ComposeFile), compose, 0o644), handOver(dir))
}

func refuseToOverwrite(dir string, from, to *config.Machine) error {
	path := filepath.Join(dir, ComposeFile)
	if old, err := os.ReadFile(path); err == nil && !bytes.HasPrefix(old, []byte(composeMark)) {
		return fmt.Errorf("%s was not written by manifold init; name another folder, or move that file away", path)
	}
	if old, err := os.ReadFile(to.File); err == nil && string(old) != to.Text && string(old) != from.Text && !sameFile(from.File, to.File) {
		return fmt.Errorf("%s is there already and differs; to keep it run init with no -c, and to replace it move it away first", to.File)
	}
	return nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

func makeFolders(dir string, m *config.Machine) error {
	err := errors.Join(durable.MakeDir(filepath.Join(dir, configDir)), durable.MakeDir(filepath.Join(dir, dataDir)),
		os.MkdirAll(filepath.Join(dir, credentialsDir), 0o700))
	for _, use := range m.Paths() {
		if _, ok := within(filepath.Join(dir, privateDir), use.Path); ok {
			err = errors.Join(err, os.MkdirAll(filepath.Join(dir, privateDir, use.Section), 0o700))
		}
	}
	return err
}

var notInProjectName = regexp.MustCompile(`[^a-z0-9_-]+`)

func environment(m *config.Machine, image string) []byte {
	uid, gid := os.Geteuid(), os.Getegid()
	if uid == 0 {
		uid, gid = containerID, containerID
	}
	serialGroup := "20"
	for _, name := range []string{"uucp", "dialout"} {
		if group, err := user.LookupGroup(name); err == nil {
			serialGroup = group.Gid
		}
	}
	project := strings.TrimSuffix("manifold-"+notInProjectName.ReplaceAllString(strings.ToLower(string(m.Name)), ""), "-")
	return fmt.Appendf(nil, `COMPOSE_PROJECT_NAME=%s
# To upgrade or roll back, name another image and run docker compose up -d.
MANIFOLD_IMAGE=%s
# The owner of config, credentials, data and private.
MANIFOLD_USER=%d:%d
# The group of this host's serial ports.
MANIFOLD_SERIAL_GROUP=%s
`, project, image, uid, gid, serialGroup)
}

var userSetting = regexp.MustCompile(`(?m)^MANIFOLD_USER=(\d+):(\d+)`)

// handOver gives what root has written to the containers' user.
func handOver(dir string) error {
	env, err := os.ReadFile(filepath.Join(dir, envFile))
	if err != nil || os.Geteuid() != 0 {
		return err
	}
	uid, gid := containerID, containerID
	_, _ = fmt.Sscanf(string(userSetting.Find(env)), "MANIFOLD_USER=%d:%d", &uid, &gid)
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer func() { _ = root.Close() }()
	for _, name := range []string{configDir, credentialsDir, dataDir, privateDir} {
		err = errors.Join(err, fs.WalkDir(root.FS(), name, func(path string, _ fs.DirEntry, err error) error {
			if err == nil {
				err = root.Lchown(path, uid, gid)
			}
			if errors.Is(err, fs.ErrNotExist) { // a running recorder removes files
				return nil
			}
			return err
		}))
	}
	return err
}
