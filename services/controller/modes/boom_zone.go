package modes

import (
	"math"

	"manifold/services/controller/loop"
)

const (
	// overloadRelease is the share of the load limit under which an overload ends.
	overloadRelease = 0.95
	// overloadSlowShare is the part of the load limit that is a slow zone.
	overloadSlowShare = 0.1
)

// room is the share of full speed, 0 to 1, left to each joint each way.
type room struct {
	// hard binds every move: the joints' own slow zones, and all that stops.
	hard [jointCount][2]float64
	// single adds the slow zones of height and radius. A tip move is slowed by
	// tipScale instead, so that it can run along a wall of the zone.
	single [jointCount][2]float64
	walls  [5]wall
	nWalls int
}

// wall is a limit of the tip that is near.
type wall struct {
	approach joints // metres nearer for a unit of each joint
	share    float64
}

// tipScale is the share of a tip move that approaches no wall too fast.
func (r *room) tipScale(speeds joints, tipSpeedMS float64) float64 {
	scale := 1.0
	for _, w := range r.walls[:r.nWalls] {
		if rate := vector(w.approach).dot(vector(speeds)); rate > 0 {
			scale = min(scale, w.share*tipSpeedMS/rate)
		}
	}
	return scale
}

func (r *room) bound(j int, sign, share float64) {
	r.hard[j][loop.Way(sign)] = min(r.hard[j][loop.Way(sign)], share)
	r.single[j][loop.Way(sign)] = min(r.single[j][loop.Way(sign)], share)
}

// slowShare falls from 1 at the start of a slow zone to the creep speed, and
// is 0 at the limit.
func (b *boom) slowShare(distance, slowZone float64) float64 {
	switch {
	case distance <= 0:
		return 0
	case distance >= slowZone:
		return 1
	}
	return max(distance/slowZone, b.cfg.CreepPercent/100)
}

// room judges every limit, both where the boom is and where it would coast to.
func (b *boom) room(m Machine, status *Status) (r room) {
	at, coasted := b.state.Position, b.state.Position
	for j := range coasted {
		coasted[j] += b.state.Speed[j] * b.cfg.ValveLag.Seconds()
		r.hard[j], r.single[j] = [2]float64{1, 1}, [2]float64{1, 1}
	}
	for j, joint := range b.joints {
		if joint != nil {
			b.jointLimit(&r, j, 1, joint.Max, joint.Max-max(at[j], coasted[j]), status)
			b.jointLimit(&r, j, -1, joint.Min, min(at[j], coasted[j])-joint.Min, status)
		}
	}

	here, soon := b.cfg.pose(at), b.cfg.pose(coasted)
	outward, upward := b.cfg.slopes(at)
	radius := measure{"radius", outward, here.RadiusM, soon.RadiusM}
	height := measure{"height", upward, here.HeightM, soon.HeightM}
	zone := b.cfg.Zone
	maxRadius, maxHeight := b.sectors(&r, radius, height, coasted[slew], status)
	b.tipLimit(&r, radius, 1, maxRadius, status)
	b.tipLimit(&r, height, 1, maxHeight, status)
	b.tipLimit(&r, radius, -1, zone.MinRadiusM, status)
	b.tipLimit(&r, height, -1, zone.MinHeightM, status)
	b.loadLimit(m, &r, outward, status)
	return r
}

func (b *boom) jointLimit(r *room, j int, sign, limit, distance float64, status *Status) {
	joint := b.joints[j]
	share := b.slowShare(distance-joint.margin(), joint.SlowZone)
	r.bound(j, sign, share)
	if share == 0 {
		status.explain(loop.Reason{
			Function: Direction(joint.Actuator, sign), Code: "limit", Text: "the joint is at its limit",
			Input: joint.Position, Value: new(b.state.Position[j]), Limit: new(limit), Unit: jointUnits[j],
			Cure: "move it the other way",
		})
	}
}

var jointUnits = [jointCount]string{"deg", "m", "deg"}

// measure is the tip's radius or height.
type measure struct {
	name       string
	slope      joints
	now, later float64
}

// distance is how far the measure is from a limit above (sign 1) or below it.
func (x measure) distance(sign, limit float64) float64 {
	return min(sign*(limit-x.now), sign*(limit-x.later))
}

func (b *boom) tipLimit(r *room, x measure, sign float64, limit *float64, status *Status) {
	if limit == nil {
		return
	}
	share := b.slowShare(x.distance(sign, *limit)-b.cfg.Zone.MarginM, b.cfg.Zone.SlowZoneM)
	if share < 1 {
		b.addWall(r, wall{joints(vector(x.slope).scaled(sign)), share}, loop.Reason{
			Code: "zone", Text: "the tip is at the edge of its zone",
			Input: x.name, Value: new(x.now), Limit: new(*limit), Unit: "m",
			Cure: "move the tip back into the zone",
		}, status)
	}
}

// addWall slows every joint move that nears the wall, and stops it there.
func (b *boom) addWall(r *room, w wall, reason loop.Reason, status *Status) {
	r.walls[r.nWalls] = w
	r.nWalls++
	for j, approach := range w.approach {
		if math.Abs(approach) < 1e-6 {
			continue
		}
		r.single[j][loop.Way(approach)] = min(r.single[j][loop.Way(approach)], w.share)
		if w.share == 0 {
			r.bound(j, approach, 0)
			reason.Function = Direction(b.joints[j].Actuator, approach)
			status.explain(reason)
		}
	}
}

// sectors gives the radius and height allowed at this slew angle, slows the boom
// there, and keeps one that is too long or too high from slewing in.
func (b *boom) sectors(r *room, radius, height measure, coastedDeg float64, status *Status) (maxRadius, maxHeight *float64) {
	zone, joint, deg := b.cfg.Zone, b.joints[slew], b.state.Position[slew]
	maxRadius, maxHeight = zone.MaxRadiusM, zone.MaxHeightM
	for _, sector := range zone.Sectors {
		inward := 1.0
		outsideDeg := sector.FromDeg - max(deg, coastedDeg)
		if deg > (sector.FromDeg+sector.ToDeg)/2 {
			inward, outsideDeg = -1, min(deg, coastedDeg)-sector.ToDeg
		}
		outsideDeg -= joint.margin()
		// The limits start a slow zone early, so that the slew has room to stop.
		if outsideDeg > joint.SlowZone {
			continue
		}
		maxRadius, maxHeight = lesser(maxRadius, sector.MaxRadiusM), lesser(maxHeight, sector.MaxHeightM)
		for j := range jointCount {
			r.bound(j, 1, sector.SpeedPercent/100)
			r.bound(j, -1, sector.SpeedPercent/100)
		}
		keepOut := func(x measure, limit *float64) {
			if limit == nil || x.distance(1, *limit) > zone.MarginM/2 {
				return
			}
			share := b.slowShare(outsideDeg, joint.SlowZone)
			r.bound(slew, inward, share)
			if share == 0 {
				status.explain(loop.Reason{
					Function: Direction(joint.Actuator, inward), Code: "zone", Text: "the boom does not fit the sector ahead",
					Input: x.name, Value: new(x.now), Limit: new(*limit), Unit: "m",
					Cure: "draw the boom in or lower it first",
				})
			}
		}
		keepOut(radius, sector.MaxRadiusM)
		keepOut(height, sector.MaxHeightM)
	}
	return maxRadius, maxHeight
}

func lesser(a, b *float64) *float64 {
	if a == nil || b != nil && *b < *a {
		return b
	}
	return a
}

// loadLimit leaves an overloaded boom only the moves that shorten its radius.
func (b *boom) loadLimit(m Machine, r *room, outward joints, status *Status) {
	load, s := b.cfg.Load, &b.state
	if load == nil || load.LimitBar == 0 {
		return
	}
	pressure := sensor(m, load.Pressure)
	s.Overloaded = pressure >= load.LimitBar || s.Overloaded && pressure > overloadRelease*load.LimitBar
	share := b.slowShare(load.LimitBar-pressure, overloadSlowShare*load.LimitBar)
	if s.Overloaded {
		share = 0
	}
	if share == 1 {
		return
	}
	reason := loop.Reason{
		Code: "overload", Text: "the boom is overloaded",
		Input: load.Pressure, Value: new(pressure), Limit: new(load.LimitBar), Unit: "bar",
		Cure: "shorten the radius, or lighten the load",
	}
	b.addWall(r, wall{outward, share}, reason, status)
	if s.Overloaded && b.joints[slew] != nil {
		r.bound(slew, 1, 0)
		r.bound(slew, -1, 0)
		reason.Function = b.joints[slew].Actuator
		status.explain(reason)
	}
}
