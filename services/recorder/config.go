package recorder

import (
	"slices"
	"strings"
	"time"

	"manifold/internal/bus"
	"manifold/internal/config"
)

// Section is the recorder section of the machine file.
var Section = config.Register[Config]("recorder", "The black box: a ring of all that happens on the bus, and incidents kept from it.")

const megabyte = 1_000_000

// Config limits what is recorded and kept.
type Config struct {
	RingMB      int64         `yaml:"ring_mb" default:"512" min:"1" max:"100000" doc:"Size of the ring; the oldest records give way."`
	IncidentsMB int64         `yaml:"incidents_mb" default:"256" min:"1" max:"100000" doc:"Size of all incidents together; the oldest give way."`
	KeepFreeMB  int64         `yaml:"keep_free_mb" default:"32" min:"0" max:"100000" doc:"With less room than this on the disk, the ring stops growing and a fault is raised."`
	Before      time.Duration `yaml:"before" default:"1m" min:"1s" max:"10m" doc:"How much an incident keeps before its first cause."`
	After       time.Duration `yaml:"after" default:"10s" min:"1s" max:"2m" doc:"How much an incident keeps after its last cause."`
	Exclude     []string      `yaml:"exclude" doc:"Subjects not to record, without the machine's name; NATS wildcards."`
}

// Check refuses a pattern that could exclude nothing.
func (r *Config) Check(c *config.Checker) {
	for i, pattern := range r.Exclude {
		kind, _, _ := strings.Cut(pattern, ".")
		if !bus.ValidPattern(pattern) || (kind != bus.Any && !slices.Contains(recordedKinds, bus.Kind(kind))) {
			c.Errorf(&r.Exclude[i], "%.60q matches nothing that is recorded; start with state, cmd or event, as in state.gyro.*", pattern)
		}
	}
}

var recordedKinds = []bus.Kind{bus.State, bus.Command, bus.Event}

func (r *Config) excludes(subject string) bool {
	_, topic, _ := strings.Cut(subject, ".")
	return slices.ContainsFunc(r.Exclude, func(pattern string) bool { return bus.Matches(pattern, topic) })
}
