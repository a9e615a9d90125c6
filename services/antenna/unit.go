package antenna

import (
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"manifold/internal/mono"
	"manifold/services/antenna/bua"
	"manifold/services/antenna/internal/rotctld"
)

// guardTime is how long after our start, or after a button, a motion in manual
// mode is taken for a jog without a lease. It may begin only once the brakes are off.
const guardTime = 2 * time.Second

// unit is what the driver knows of one controller.
type unit struct {
	*Unit
	name string
	// configured is the machine file's contact; contacts are the ones to try, the likeliest first.
	configured contact
	contacts   []contact
	// wanted is the contact that it was last told to take, until it answers there.
	wanted *contact

	online      bool
	problem     error // why not
	misses      int
	status      bua.Status
	pollAt      mono.Time
	publishedAt mono.Time
	// extras holds the registers that are read in turn between statuses.
	extras     map[uint16][]byte
	extraRests map[uint16]mono.Time
	nextExtra  int

	jog        bua.Directions
	leaseEnd   mono.Time // zero while there is no jog
	guardPolls int
	stop       owedStop

	// view is for other goroutines.
	view atomic.Pointer[view]
}

// view is the part of the state that Hamlib clients need.
type view struct {
	at                       mono.Time // zero unless both angles are known
	azimuthDeg, elevationDeg float64
	azimuths, elevations     rotctld.Range
}

func newUnit(settings *Unit, baud int) *unit {
	configured := contact{byte(settings.Address), baud}
	u := &unit{Unit: settings, name: string(settings.Name), configured: configured, contacts: []contact{configured},
		extras: map[uint16][]byte{}, extraRests: map[uint16]mono.Time{}}
	u.share(0)
	return u
}

func (u *unit) contact() contact { return u.contacts[0] }

func (u *unit) jogging() bool { return u.leaseEnd != 0 }

func (u *unit) endJog() { u.jog, u.leaseEnd = 0, 0 }

func (u *unit) share(at mono.Time) {
	azimuth, azimuthKnown := u.status.Angle(bua.Azimuth)
	elevation, elevationKnown := u.status.Angle(bua.Elevation)
	if !azimuthKnown || !elevationKnown {
		at = 0
	}
	u.view.Store(&view{at, azimuth, elevation, u.travel(bua.Azimuth), u.travel(bua.Elevation)})
}

// travel is an axis's specified range, narrowed by the software limits if they are known to act.
func (u *unit) travel(axis bua.Axis) rotctld.Range {
	target := register(bua.RegTarget + uint16(axis))
	whole := rotctld.Range{MinDeg: target.Min, MaxDeg: target.Max}
	extra := func(number uint16) float64 { return register(number).Value(u.extras[number]) }
	const all, softwareOnly = 0, 2
	if switches := extra(bua.RegLimitSwitches); !u.HeedSoftLimits || (switches != all && switches != softwareOnly) {
		return whole
	}
	first, second := extra(bua.RegSoftLimit+2*uint16(axis)), extra(bua.RegSoftLimit+2*uint16(axis)+1)
	narrowed := rotctld.Range{MinDeg: max(min(first, second), whole.MinDeg), MaxDeg: min(max(first, second), whole.MaxDeg)}
	if narrowed.MinDeg < narrowed.MaxDeg { // false for limits that are unread or were never set
		return narrowed
	}
	return whole
}

// checkTravel refuses a write whose target the controller would stop short of.
func (u *unit) checkTravel(r bua.Register, data []byte) error {
	numbers := r.Parts
	if numbers == nil {
		numbers = []uint16{r.Number}
	}
	for i, number := range numbers {
		if number < bua.RegTarget || number > bua.RegTarget+uint16(bua.Z) {
			break // targets come first
		}
		axis, deg := bua.Axis(number-bua.RegTarget), register(number).Value(data[4*i:4*i+4])
		if travel := u.travel(axis); !travel.Contains(deg) {
			return fmt.Errorf("%s %g is beyond the controller's software limits, %g to %g deg", axis, float32(deg), float32(travel.MinDeg), float32(travel.MaxDeg))
		}
	}
	return nil
}

// explained adds the likely cause to a refusal by the controller.
func (u *unit) explained(err error) error {
	if refused(err) && u.online && u.status.Control == bua.ControlLocal {
		return fmt.Errorf("%w; it is under local control, so set control to remote", err)
	}
	return err
}

func register(number uint16) bua.Register {
	r, _ := bua.ByNumber(number)
	return r
}

// reading is a float from the wire, or nil if it is not a number. It keeps the
// decimals that a float32 has: 30.1, not 30.100000381.
func reading(value float32) *float64 {
	if math.IsNaN(float64(value)) || math.IsInf(float64(value), 0) {
		return nil
	}
	const places = 1e4
	return new(math.Round(float64(value)*places) / places)
}
