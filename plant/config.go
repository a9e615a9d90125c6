package plant

import (
	"slices"

	"manifold/internal/config"
	"manifold/internal/suggest"
)

// Section is the machine file's plant section. Only simulators read it.
var Section = config.Register[Config]("plant", "A model of the machine, behind the simulated blocks. A real machine ignores it.")

// Config describes the machine as it is, which the controller never gets to see.
type Config struct {
	MassKG float64 `yaml:"mass_kg" required:"true" min:"100" doc:"The machine's mass, without the boom and its load."`
	AirC   float64 `yaml:"air_c" default:"25" min:"-60" max:"70" doc:"Temperature of the air."`
	Ground Ground  `yaml:"ground" doc:"The plane that the machine stands on."`

	Drive  DriveConfig               `yaml:"drive" required:"true" doc:"The engine or motor that turns the pumps."`
	Pumps  config.Named[PumpConfig]  `yaml:"pumps" required:"true" doc:"The pumps, by name."`
	Valves config.Named[ValveConfig] `yaml:"valves" required:"true" doc:"The valves, by name."`
	Oil    OilConfig                 `yaml:"oil" required:"true" doc:"The tank and its coolers."`

	Tracks     *TracksConfig             `yaml:"tracks" doc:"The tracks."`
	Outriggers *OutriggersConfig         `yaml:"outriggers" doc:"The outriggers."`
	Boom       *BoomConfig               `yaml:"boom" doc:"The boom."`
	Motors     config.Named[MotorConfig] `yaml:"motors" doc:"Tools, attachments and rail wheels, each under its valve's name."`

	Sensors config.Named[SensorConfig] `yaml:"sensors" doc:"What each BLOCK.aiN or BLOCK.diN measures."`
	Tilt    string                     `yaml:"tilt" doc:"The XYZ block on the chassis."`
	Gyro    string                     `yaml:"gyro" doc:"The gyro on the chassis."`
}

// Ground is a tilted plane.
type Ground struct {
	SlopeDeg  float64 `yaml:"slope_deg" min:"0" max:"30" doc:"Its steepness."`
	UphillDeg float64 `yaml:"uphill_deg" doc:"The heading that leads straight uphill."`
}

// Check reports every mistake in the section.
func (c *Config) Check(check *config.Checker) {
	sound := true
	known := func(field *string, what string, names []string) {
		if !slices.Contains(names, *field) {
			sound = false
			check.Errorf(field, "the model has no %s %q; %s", what, *field, suggest.Cure(*field, names))
		}
	}
	for i := range c.Valves {
		known(&c.Valves[i].Value.Pump, "pump", c.Pumps.Names())
	}
	for _, valve := range c.valveFields() {
		known(valve, "valve", c.Valves.Names())
		check.Unique(valve, "the model's valve "+*valve, "give each mechanism its own")
	}
	for _, output := range c.outputFields() {
		if _, ok := check.Machine.Catalog.Output(*output); !ok && *output != "" {
			check.Output(output) // for its message; one that exists is the controller's to claim
		}
	}
	c.checkDevices(check)
	if c.Boom != nil {
		for _, joint := range c.Boom.joints() {
			if joint.Min >= joint.Max || joint.Start < joint.Min || joint.Start > joint.Max {
				check.Errorf(joint, "min, start and max are out of order; make them rise")
			}
		}
	}
	if !sound {
		return
	}
	quantities := New(c, 0).quantityNames()
	for i := range c.Sensors {
		known(&c.Sensors[i].Value.Measures, "quantity", quantities)
		c.Sensors[i].Value.check(check, &c.Sensors[i].Name)
	}
}

func (c *Config) checkDevices(check *config.Checker) {
	catalog := check.Machine.Catalog
	need := func(field *string, input, what string) {
		if _, ok := catalog.Input(*field + "." + input); !ok && *field != "" {
			check.Errorf(field, "%q is not %s of this file; name one that is", *field, what)
		}
	}
	need(&c.Tilt, "x", "an XYZ block")
	need(&c.Gyro, "rate", "a gyro")
	kind := map[string]string{diesel: "PUD DVS", electric: "PUD AD"}[c.Drive.Kind]
	if block := catalog.Device(c.Drive.Block); block == nil || block.Kind != kind {
		check.Errorf(&c.Drive.Block, "%q is not a %s block of this file; name one, or change kind", c.Drive.Block, kind)
	}
}

func (c *Config) valveFields() (fields []*string) {
	if c.Tracks != nil {
		fields = append(fields, &c.Tracks.Left, &c.Tracks.Right)
	}
	if c.Outriggers != nil {
		for i := range c.Outriggers.Legs {
			fields = append(fields, &c.Outriggers.Legs[i].Name)
		}
	}
	if c.Boom != nil {
		for _, joint := range c.Boom.joints() {
			fields = append(fields, &joint.Valve)
		}
	}
	for i := range c.Motors {
		fields = append(fields, &c.Motors[i].Name)
	}
	return fields
}

func (c *Config) outputFields() (fields []*string) {
	for i := range c.Pumps {
		fields = append(fields, &c.Pumps[i].Value.Output)
	}
	for i := range c.Valves {
		fields = append(fields, &c.Valves[i].Value.Forward, &c.Valves[i].Value.Reverse)
	}
	for i := range c.Oil.Coolers {
		fields = append(fields, &c.Oil.Coolers[i].Fan, &c.Oil.Coolers[i].Valve)
	}
	if c.Drive.Fan != "" {
		fields = append(fields, &c.Drive.Fan)
	}
	if c.Tracks != nil {
		fields = append(fields, &c.Tracks.HighGear)
	}
	return fields
}
