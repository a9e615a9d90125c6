package console

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"manifold/internal/config"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
	"manifold/services/console/access"
)

// Section is the console section of the machine file.
var Section = config.Register[Config]("console", "The web console and its HTTP API.")

// Config says where the console listens, who may use it, and what its controls are.
type Config struct {
	Listen string   `yaml:"listen" default:"127.0.0.1:8080" doc:"HOST:PORT to serve on. Any host but loopback needs users."`
	Hosts  []string `yaml:"hosts" doc:"Names under which browsers reach it, besides localhost and IP addresses."`
	TLS    *TLS     `yaml:"tls" doc:"Serve HTTPS. With no files named, the console makes its own certificate."`
	Users  []User   `yaml:"users" doc:"Who may log in. With none, the console opens for anyone on the gateway itself."`

	Controls   config.Name   `yaml:"controls" default:"console" doc:"Device name of the Drive page's sticks and buttons, for the modes' axes."`
	Buttons    []config.Name `yaml:"buttons" doc:"Hold-to-run buttons beside the axes left_x, left_y, right_x and right_y."`
	StaleAfter time.Duration `yaml:"stale_after" default:"250ms" min:"100ms" max:"500ms" doc:"Age past which a page's input counts for nothing, and its motion stops."`
}

// TLS names a certificate.
type TLS struct {
	Cert config.Path `yaml:"cert" doc:"PEM file with the certificate and its chain."`
	Key  config.Path `yaml:"key" doc:"PEM file with its private key."`
}

// User is one account.
type User struct {
	Name         config.Name `yaml:"name" required:"true" doc:"The name to log in with."`
	Role         string      `yaml:"role" required:"true" enum:"view,operate,configure" doc:"view may look and stop, operate may also drive, configure may also change the machine."`
	PasswordHash string      `yaml:"password_hash" required:"true" secret:"true" doc:"What manifold password prints."`
}

// The two sticks.
var axisNames = []string{"left_x", "left_y", "right_x", "right_y"}

// The Drive page has a digit key for each.
const maxButtons = 9

// Declare enters the controls in the catalog.
func (cfg *Config) Declare(c *config.Checker) {
	var inputs []wiring.Input
	for _, name := range axisNames {
		inputs = append(inputs, wiring.InputOf(name, "%", func(s *pb.ConsoleControls) (float64, bool) {
			percent, ok := s.AxesPercent[name]
			return percent, ok
		}))
	}
	for i, button := range cfg.Buttons {
		name := string(button)
		switch {
		case i == maxButtons:
			c.Errorf(&cfg.Buttons[i], "the console has room for %d buttons; use one in several modes", maxButtons)
		case slices.Contains(axisNames, name) || slices.Index(cfg.Buttons, button) < i:
			c.Errorf(&cfg.Buttons[i], "the console has a control named %s already; choose another name", name)
		}
		inputs = append(inputs, wiring.InputOf(name, "", func(s *pb.ConsoleControls) (float64, bool) {
			pressed, ok := s.Buttons[name]
			return wiring.Level(pressed), ok
		}))
	}
	c.Device(&cfg.Controls, wiring.Device{Service: "console", Kind: "browser", StaleAfter: cfg.StaleAfter, Inputs: inputs})
}

// Check refuses a console that strangers could reach without a password.
func (cfg *Config) Check(c *config.Checker) {
	const addUsers = "add console.users, each with a hash from `manifold password`"
	c.Listener(&cfg.Listen, len(cfg.Users) > 0, addUsers)
	if len(cfg.Hosts) > 0 && len(cfg.Users) == 0 {
		c.Errorf(&cfg.Hosts, "these names would let other hosts in through a proxy, with no password; %s", addUsers)
	}
	for i, host := range cfg.Hosts {
		if host == "" || strings.ContainsAny(host, ":/* ") {
			c.Errorf(&cfg.Hosts[i], "%.60q is not a host name; write it whole, with no scheme or port, as in gateway.local", host)
		}
	}
	for i := range cfg.Users {
		user := &cfg.Users[i]
		c.Unique(&user.Name, fmt.Sprintf("the user %q", user.Name), "give each user one entry")
		if err := access.CheckHash(user.PasswordHash); err != nil {
			c.Errorf(&user.PasswordHash, "%v; write what `manifold password` prints, never the password", err)
		}
	}
	if cfg.TLS != nil && (cfg.TLS.Cert == "") != (cfg.TLS.Key == "") {
		c.Errorf(cfg.TLS, "cert and key go together; name both, or neither for a certificate of the console's own")
	}
}

func (cfg *Config) accounts() []access.User {
	var users []access.User
	for _, u := range cfg.Users {
		users = append(users, access.User{Name: string(u.Name), Role: access.Role(u.Role), Hash: u.PasswordHash})
	}
	return users
}
