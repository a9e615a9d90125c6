package calibrate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"manifold/internal/config"
	"manifold/internal/signals"
)

// MaxPoints is the most references in one calibration.
const MaxPoints = 200

const (
	// Two references closer than this in a 4-20 mA loop give a slope that is mostly noise.
	leastLoopSpanMA = 1
	// A point this far from the line, as a share of the references' span, earns a warning.
	straightWithin = 0.01
	// A scale that moves by this share of the span is more likely a wrong unit than a drift.
	plausibleShift = 0.2
)

// Point is a raw reading, and what a reference instrument showed meanwhile.
type Point struct {
	Raw       float64 `json:"raw"`
	Reference float64 `json:"reference"`
}

// Analog fits a signal's scale to the points: the least-squares line, or with asTable a table through each.
// The new scale replaces the signal's invert and offset too.
func Analog(m *config.Machine, name string, points []Point, asTable bool) (Result, error) {
	input, err := Find(m, name)
	if err != nil {
		return Result{}, err
	}
	if signal := signals.Of(m).Get(input.Name); signal != nil && signal.Lever != nil {
		return Result{}, fmt.Errorf("%s is a lever; calibrate its neutral and ends instead", input.Name)
	}
	points = slices.SortedFunc(slices.Values(points), func(a, b Point) int { return cmp.Compare(a.Raw, b.Raw) })
	if err := checkPoints(points, input.RawUnit); err != nil {
		return Result{}, err
	}
	r := newResult()
	at := r.signalFor(m, input)
	if asTable {
		table, err := tableThrough(points)
		if err != nil {
			return Result{}, err
		}
		r.remove(at, "range", "from")
		r.set(at, "table", table)
		r.report("%s follows a table of %d points", at[1], len(table))
	} else {
		line := fitLine(points)
		from := [2]float64{rounded(points[0].Raw), rounded(points[len(points)-1].Raw)}
		if input.RawUnit == loopUnit {
			from = [2]float64{4, 20}
			// A scale that reaches past 4-20 mA moves the loop's fault levels, so it must stay.
			if old := signals.Of(m).Get(input.Name); old != nil && old.Range != nil {
				from = old.From
			} else if old != nil && len(old.Table) > 0 {
				from = [2]float64{min(old.Table[0][0], 4), max(old.Table[len(old.Table)-1][0], 20)}
			}
		}
		ends := [2]float64{rounded(line(from[0])), rounded(line(from[1]))}
		r.remove(at, "table")
		if r.set(at, "range", ends); input.RawUnit == loopUnit && from == [2]float64{4, 20} {
			r.remove(at, "from")
		} else {
			r.set(at, "from", from)
		}
		r.report("%s reads %g at %g %s and %g at %g %[4]s", at[1], ends[0], from[0], input.RawUnit, ends[1], from[1])
		r.judgeLine(points, line)
	}
	r.remove(at, "invert", "offset")
	r.compareWithOld(m, input, points)
	return r, nil
}

func referenceSpan(points []Point) float64 {
	byReference := func(a, b Point) int { return cmp.Compare(a.Reference, b.Reference) }
	return slices.MaxFunc(points, byReference).Reference - slices.MinFunc(points, byReference).Reference
}

func checkPoints(points []Point, rawUnit string) error {
	if len(points) < 2 || len(points) > MaxPoints {
		return fmt.Errorf("a calibration takes 2 to %d references, not %d", MaxPoints, len(points))
	}
	for _, p := range points {
		if !allFinite(p.Raw, p.Reference) {
			return fmt.Errorf("%g and %g are not a reading and its reference", p.Raw, p.Reference)
		}
		if rawUnit == loopUnit && (p.Raw < 0 || p.Raw > 26) {
			return fmt.Errorf("no loop carries %g mA; the reading comes first and the reference second", p.Raw)
		}
	}
	low, high := rounded(points[0].Raw), rounded(points[len(points)-1].Raw)
	switch {
	case referenceSpan(points) == 0:
		return errors.New("all the references are the same; use two that lie far apart")
	case low == high, rawUnit == loopUnit && high-low < leastLoopSpanMA:
		return fmt.Errorf("the input only went from %g to %g %s; check that it is the right one, and use references that lie far apart", low, high, rawUnit)
	}
	return nil
}

func fitLine(points []Point) func(raw float64) float64 {
	var meanRaw, meanReference, spread, together float64
	for _, p := range points {
		meanRaw, meanReference = meanRaw+p.Raw/float64(len(points)), meanReference+p.Reference/float64(len(points))
	}
	for _, p := range points {
		spread, together = spread+(p.Raw-meanRaw)*(p.Raw-meanRaw), together+(p.Raw-meanRaw)*(p.Reference-meanReference)
	}
	return func(raw float64) float64 { return meanReference + together/spread*(raw-meanRaw) }
}

func tableThrough(points []Point) (table [][2]float64, err error) {
	rising := points[len(points)-1].Reference > points[0].Reference
	for i, p := range points {
		if i > 0 {
			before := points[i-1]
			if p == before {
				continue
			}
			if rounded(p.Raw) == rounded(before.Raw) || p.Reference == before.Reference || (p.Reference > before.Reference) != rising {
				return nil, fmt.Errorf("the references %g and %g, at readings %g and %g, are out of step with the rest; measure them again",
					before.Reference, p.Reference, before.Raw, p.Raw)
			}
		}
		table = append(table, [2]float64{rounded(p.Raw), rounded(p.Reference)})
	}
	return table, nil
}

func (r *Result) judgeLine(points []Point, line func(float64) float64) {
	if len(points) == 2 {
		return
	}
	miss := func(p Point) float64 { return math.Abs(line(p.Raw) - p.Reference) }
	worst := slices.MaxFunc(points, func(a, b Point) int { return cmp.Compare(miss(a), miss(b)) })
	share := miss(worst) / referenceSpan(points)
	r.report("the line misses the reference %g most, by %.3g (%.2f %% of the span)", worst.Reference, rounded(miss(worst)), 100*share)
	if share > straightWithin {
		r.warn("the points are not on a straight line; measure %g again, or store them as a table", worst.Reference)
	}
}

func (r *Result) compareWithOld(m *config.Machine, input Input, points []Point) {
	if old := signals.Of(m).Get(input.Name); old == nil || (old.Range == nil && old.Table == nil) {
		return
	}
	worst := 0.0
	for _, p := range points {
		bank := signals.NewBank(m)
		bank.Update(0, func(string) (float64, bool) { return p.Raw, true })
		if was, ok := bank.Value(input.Name); ok {
			worst = max(worst, math.Abs(was-p.Reference))
		}
	}
	if r.report("the old scale was off by up to %.4g %s", rounded(worst), input.Unit); worst > plausibleShift*referenceSpan(points) {
		r.warn("the new scale is far from the old; check the sensor, and that the references are in %s", cmp.Or(input.Unit, "the signal's unit"))
	}
}
