package fleet

import (
	"time"

	"manifold/internal/config"
)

// Section is the fleet section of the machine file.
var Section = config.Register[Config]("fleet", "The uplink to an office's hub. States and events go up, and nothing comes down.")

const maxNodes = 16

// Config says where the hub is, and what may wait for it.
type Config struct {
	Hub        []string      `yaml:"hub" required:"true" doc:"HOST:PORT of each of the hub's nodes."`
	KeyFile    config.Path   `yaml:"key_file" required:"true" doc:"This machine's key, from manifold fleet add."`
	CAFile     config.Path   `yaml:"ca_file" doc:"The authority of the hub's certificates. Without it, the system's authorities."`
	StateEvery time.Duration `yaml:"state_every" default:"30s" min:"1s" max:"1h" doc:"How often the states go up. A change of mode, arming, stop, faults or problems goes within a second."`
	StoreMB    int64         `yaml:"store_mb" default:"64" min:"1" max:"1024" doc:"Room for the events that wait for the hub; the oldest give way."`
}

// Check wants a few addresses.
func (f *Config) Check(c *config.Checker) {
	if n := len(f.Hub); c.Written(&f.Hub) && (n == 0 || n > maxNodes) {
		c.Errorf(&f.Hub, "%d nodes are named; list 1 to %d, as in [\"hub1.example.com:7422\"]", n, maxNodes)
	}
	for i := range f.Hub {
		c.HostPort(&f.Hub[i])
	}
}
