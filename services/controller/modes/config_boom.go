package modes

import (
	"math"
	"slices"
	"time"
)

// Boom is a telescopic boom that lifts and may slew.
type Boom struct {
	Common       `yaml:",inline"`
	TipSwitch    []string      `yaml:"tip_switch" doc:"While on, the reach, slew and lift controls move the tip ahead, right and up."`
	Lift         Joint         `yaml:"lift" required:"true" doc:"Degrees above the horizontal."`
	Reach        Joint         `yaml:"reach" required:"true" doc:"Metres of extension."`
	Slew         *Joint        `yaml:"slew" doc:"Degrees clockwise from straight ahead."`
	PivotHeightM float64       `yaml:"pivot_height_m" doc:"Height of the lift pivot over the ground."`
	PivotOffsetM float64       `yaml:"pivot_offset_m" doc:"How far the lift pivot stands ahead of the slew axis."`
	LengthM      float64       `yaml:"length_m" required:"true" min:"0.1" doc:"From pivot to tip, drawn in."`
	Zone         Zone          `yaml:"zone" doc:"Where the tip may be."`
	CreepPercent float64       `yaml:"creep_percent" default:"10" min:"1" max:"100" doc:"The speed at the end of a slow zone."`
	TipSpeedMS   float64       `yaml:"tip_speed_m_s" default:"0.2" min:"0.01" max:"2" doc:"Top speed along a line."`
	Waypoints    []Waypoint    `yaml:"waypoints" doc:"The points that the path control leads the tip through."`
	Smoothing    time.Duration `yaml:"smoothing" default:"200ms" min:"0s" max:"2s" doc:"Time constant of the filter on the controls."`
	ValveLag     time.Duration `yaml:"valve_lag" default:"100ms" min:"0s" max:"2s" doc:"How long a joint runs on after its valve closes."`
	Load         *Load         `yaml:"load" doc:"Overload protection and load compensation."`
}

// Joint is in degrees, or in metres for reach.
type Joint struct {
	Actuator         string   `yaml:"actuator" required:"true" doc:"Its valve; forward makes the position grow."`
	Position         string   `yaml:"position" required:"true" doc:"Input with its position."`
	Min              float64  `yaml:"min" required:"true" doc:"The lowest position allowed."`
	Max              float64  `yaml:"max" required:"true" doc:"The highest position allowed."`
	SlowZone         float64  `yaml:"slow_zone" required:"true" min:"0" doc:"It slows down within this of a limit."`
	Margin           *float64 `yaml:"margin" min:"0" doc:"It stops this far before a limit; 1.5 % of its range by default."`
	FullSpeed        float64  `yaml:"full_speed" required:"true" min:"0.001" doc:"Its speed a second at 100 %, unloaded."`
	ReverseFullSpeed float64  `yaml:"reverse_full_speed" min:"0.001" doc:"The same backwards, if it differs."`
}

func (j *Joint) margin() float64 {
	if j.Margin != nil {
		return *j.Margin
	}
	return 0.015 * (j.Max - j.Min)
}

// Zone limits the tip. A limit that is left out does not apply.
type Zone struct {
	MinHeightM *float64 `yaml:"min_height_m" doc:"The lowest that the tip may go."`
	MaxHeightM *float64 `yaml:"max_height_m" doc:"The highest that the tip may go."`
	MinRadiusM *float64 `yaml:"min_radius_m" min:"0" doc:"The nearest to the slew axis."`
	MaxRadiusM *float64 `yaml:"max_radius_m" min:"0" doc:"The furthest from the slew axis."`
	SlowZoneM  float64  `yaml:"slow_zone_m" default:"0.4" min:"0.01" doc:"The tip slows down within this of a limit."`
	MarginM    float64  `yaml:"margin_m" default:"0.06" min:"0" doc:"It stops this far before a limit."`
	Sectors    []Sector `yaml:"sectors" doc:"Slew angles with tighter limits."`
}

// Sector is a range of slew with limits of its own.
type Sector struct {
	FromDeg      float64  `yaml:"from_deg" required:"true" doc:"Where it starts."`
	ToDeg        float64  `yaml:"to_deg" required:"true" doc:"Where it ends."`
	MaxHeightM   *float64 `yaml:"max_height_m" doc:"The highest that the tip may go there."`
	MaxRadiusM   *float64 `yaml:"max_radius_m" min:"0" doc:"The furthest that the tip may go there."`
	SpeedPercent float64  `yaml:"speed_percent" default:"100" min:"1" max:"100" doc:"The part of its usual speed that each joint keeps there."`
}

// Waypoint counts from the ground under the slew axis.
type Waypoint struct {
	XM float64 `yaml:"x_m" required:"true" doc:"Ahead."`
	YM float64 `yaml:"y_m" doc:"To the right."`
	ZM float64 `yaml:"z_m" required:"true" doc:"Up."`
}

// Load is read from the lift cylinder.
type Load struct {
	Pressure                     string  `yaml:"pressure" required:"true" doc:"Input with the lift cylinder's pressure in bar."`
	LimitBar                     float64 `yaml:"limit_bar" min:"1" doc:"From this pressure only moves that shorten the radius remain."`
	CompensationPercentPer100Bar float64 `yaml:"compensation_percent_per_100_bar" min:"0" max:"100" doc:"Extra opening of the lift valve upwards, and less downwards."`
}

func (c *Boom) check(check Checker) {
	axes := slices.Concat(jointAxes[:], tipAxes[:], []string{axisPath})
	if c.Slew == nil {
		axes = slices.DeleteFunc(axes, func(axis string) bool { return axis == jointAxes[slew] || axis == tipAxes[1] })
	}
	c.checkAxes(check, axes...)
	check.Switch(switchTip, c.TipSwitch)
	var actuators []string
	for _, joint := range c.joints() {
		if joint == nil {
			continue
		}
		check.Actuator(&joint.Actuator)
		check.Sensor(&joint.Position)
		if slices.Contains(actuators, joint.Actuator) {
			check.Errorf(&joint.Actuator, "another joint has %s; give each its own actuator", joint.Actuator)
		}
		actuators = append(actuators, joint.Actuator)
		if joint.Max-joint.Min <= 2*joint.margin() {
			check.Errorf(&joint.Max, "the joint has no room to move; put max over min by more than twice the margin")
		}
	}
	if c.Load != nil {
		check.Sensor(&c.Load.Pressure)
	}
	c.checkZone(check)
	if c.hasAxis(axisPath) && len(c.Waypoints) == 0 {
		check.Errorf(&c.Axes, "the path control has nowhere to go; add waypoints")
	}
	for i := range c.Waypoints {
		if why := c.unreachable(c.Waypoints[i]); why != "" {
			check.Errorf(&c.Waypoints[i], "the tip cannot get here within its limits of %s; move the waypoint", why)
		}
	}
}

func (c *Boom) checkZone(check Checker) {
	zone := &c.Zone
	for _, pair := range [][2]*float64{{zone.MinHeightM, zone.MaxHeightM}, {zone.MinRadiusM, zone.MaxRadiusM}} {
		if pair[0] != nil && pair[1] != nil && *pair[1]-*pair[0] <= 2*zone.MarginM {
			check.Errorf(pair[1], "the zone is empty; put the maximum over the minimum by more than twice margin_m")
		}
	}
	for i := range zone.Sectors {
		switch sector := &zone.Sectors[i]; {
		case c.Slew == nil:
			check.Errorf(sector, "this boom does not slew; add slew, or remove the sectors")
		case sector.FromDeg >= sector.ToDeg:
			check.Errorf(sector, "the sector is empty; put from_deg under to_deg")
		case sector.MaxHeightM == nil && sector.MaxRadiusM == nil && sector.SpeedPercent == 100:
			check.Errorf(sector, "the sector limits nothing; add max_height_m, max_radius_m or speed_percent")
		}
	}
}

// unreachable names the limit that keeps the tip from a point, if one does.
func (c *Boom) unreachable(p Waypoint) string {
	radius := math.Hypot(p.XM, p.YM)
	out, up := radius-c.PivotOffsetM, p.ZM-c.PivotHeightM
	at := joints{math.Atan2(up, out) / radPerDeg, math.Hypot(out, up) - c.LengthM, math.Atan2(p.YM, p.XM) / radPerDeg}
	for j, joint := range c.joints() {
		if joint == nil && at[j] != 0 || joint != nil && (at[j] < joint.Min || at[j] > joint.Max) {
			return jointAxes[j]
		}
	}
	outside := func(value float64, low, high *float64) bool {
		return low != nil && value < *low || high != nil && value > *high
	}
	if outside(radius, c.Zone.MinRadiusM, c.Zone.MaxRadiusM) {
		return "radius"
	}
	if outside(p.ZM, c.Zone.MinHeightM, c.Zone.MaxHeightM) {
		return "height"
	}
	return ""
}
