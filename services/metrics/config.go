package metrics

import "manifold/internal/config"

// Section is the metrics section of the machine file.
var Section = config.Register[Config]("metrics", "Prometheus metrics and health endpoints over HTTP.")

// Config says where to serve, and to whom.
type Config struct {
	Listen    string      `yaml:"listen" default:"127.0.0.1:9464" doc:"HOST:PORT to serve on. Any host but loopback needs token_file."`
	TokenFile config.Path `yaml:"token_file" doc:"A file with the bearer token that every request must carry, of at least 16 characters."`
}

// Check keeps an unguarded listener on loopback.
func (m *Config) Check(c *config.Checker) {
	c.Listener(&m.Listen, m.TokenFile != "", "set token_file to a file with a long random token")
}
