package workdir

import (
	"bytes"
	_ "embed"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"golang.org/x/sys/unix"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/vitals"
)

const composeMark = "# Written by manifold init"

//go:embed compose.tmpl
var composeText string

var composeTemplate = template.Must(template.New("").Funcs(template.FuncMap{"quote": quote}).Parse(composeText))

// quote keeps a path from being read as YAML, or as one of compose's variables.
func quote(text string) string { return strconv.Quote(strings.ReplaceAll(text, "$", "$$")) }

// The major numbers of ttyS, ttyACM, ttyUSB, ttyAMA and ttymxc.
var serialMajors = []uint32{4, 166, 188, 204, 207}

// These dial out with TLS, and the image has no certificates of its own.
var needCertificates = []string{"fleet", "link"}

type container struct {
	Name                     string
	MemoryMB, HeapMB         int
	Urgent, Serial, CAN, Sim bool
	Mounts                   []mount
}

type mount struct {
	Source, Target string
	Writable       bool
}

func composeFor(m *config.Machine, dir string, services []string, demo bool) ([]byte, error) {
	var containers []container
	for _, name := range services {
		containers = append(containers, containerFor(m, dir, name))
	}
	if demo {
		containers = append(containers, containerFor(m, dir, bus.RoleSim))
	}
	majors := slices.Clone(serialMajors)
	for _, use := range m.Ports {
		var stat unix.Stat_t
		if unix.Stat(use.Port, &stat) == nil && stat.Mode&unix.S_IFMT == unix.S_IFCHR && !slices.Contains(majors, unix.Major(stat.Rdev)) {
			majors = append(majors, unix.Major(stat.Rdev))
		}
	}
	var text bytes.Buffer
	err := composeTemplate.Execute(&text, map[string]any{"Mark": composeMark, "Machine": m.Name, "Containers": containers, "Majors": majors, "Demo": demo})
	return text.Bytes(), err
}

func containerFor(m *config.Machine, dir, name string) container {
	c := container{Name: name, MemoryMB: 128, Sim: name == bus.RoleSim, CAN: name == "gyro"}
	c.Urgent = c.Sim || name == "link" || slices.Contains(vitals.ControlPath, name)
	if slices.Contains([]string{"broker", "console", "fleet", "recorder"}, name) {
		c.MemoryMB = 256
	}
	c.HeapMB = c.MemoryMB * 5 / 8 // the health check runs within the same limit
	add := func(one mount) {
		if !slices.Contains(c.Mounts, one) {
			c.Mounts = append(c.Mounts, one)
		}
	}
	own := func(place string, writable bool) { add(mount{"./" + place, path.Join("/manifold", place), writable}) }
	hosts := func(place string) { add(mount{Source: place, Target: place}) }

	// The folder, not the file: a mounted file would stay the old one when it is replaced.
	own(configDir, name == "console")
	if !c.Sim {
		own(dataDir, true)
	}
	if name == "broker" {
		own(credentialsDir, false)
	} else {
		own(bus.SecretFile(credentialsDir, name), false)
	}
	for _, use := range m.Paths() {
		_, private := within(filepath.Join(dir, privateDir), use.Path)
		_, data := within(string(m.DataDir), use.Path)
		switch {
		case use.Section != name, data:
		case private:
			own(path.Join(privateDir, name), false)
		default:
			hosts(use.Path)
		}
	}
	// Even where they are simulated now, so that naming a real adapter needs no new compose file.
	c.Serial = c.CAN || (name == "console" && m.Has("firmware"))
	for _, use := range m.Ports {
		if use.Section == name {
			c.Serial = true
			if filepath.IsAbs(use.Port) && !strings.HasPrefix(use.Port, "/dev/") {
				hosts(filepath.Dir(use.Port))
			}
		}
	}
	if c.Serial {
		hosts("/dev")
	}
	if slices.Contains(needCertificates, name) {
		hosts("/etc/ssl/certs")
	}
	return c
}
