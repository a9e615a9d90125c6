// Package backup saves a BUA-M's settings as text that people can read and
// edit, compares them with a controller, and restores them.
package backup

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"manifold/services/antenna/bua"
)

// Setting is one register's value.
type Setting struct {
	Register bua.Register
	Data     []byte
}

// Controller is the way to a device's registers.
type Controller interface {
	Read(ctx context.Context, r bua.Register) ([]byte, error)
	Write(ctx context.Context, s Setting) error
}

// Take reads every setting of the controller.
func Take(ctx context.Context, from Controller) ([]Setting, error) {
	var settings []Setting
	for _, r := range bua.Registers() {
		if r.Effect != bua.Stores {
			continue
		}
		data, err := from.Read(ctx, r)
		if err != nil {
			return nil, fmt.Errorf("reading %s: %w", r, err)
		}
		settings = append(settings, Setting{r, data})
	}
	return settings, nil
}

// Difference is a saved setting that the controller does not have.
type Difference struct {
	Saved  Setting
	Actual []byte
}

// Link reports whether the setting is the address or the baud rate, which a
// backup from another unit or line would get wrong.
func (d Difference) Link() bool {
	return d.Saved.Register.Number == bua.RegAddress || d.Saved.Register.Number == bua.RegBaud
}

// Compare returns the saved settings that differ, in the order to restore them.
func Compare(ctx context.Context, saved []Setting, with Controller) ([]Difference, error) {
	var differences []Difference
	for _, s := range saved {
		actual, err := with.Read(ctx, s.Register)
		if err != nil {
			return nil, fmt.Errorf("reading %s: %w", s.Register, err)
		}
		if !bytes.Equal(actual, s.Data) {
			differences = append(differences, Difference{s, actual})
		}
	}
	slices.SortStableFunc(differences, func(a, b Difference) int { return a.turn() - b.turn() })
	return differences, nil
}

// turn puts last what can cut us off, and first what lets us in.
func (d Difference) turn() int {
	switch control := d.Saved.Register.Number == bua.RegControl; {
	case control && bua.Control(d.Saved.Data[0]) == bua.ControlLocal:
		return 2
	case control:
		return -1
	case d.Link():
		return 1
	}
	return 0
}

// Restore writes the saved side of each difference, and stops at the first failure.
func Restore(ctx context.Context, differences []Difference, to Controller) error {
	for i, d := range differences {
		if err := to.Write(ctx, d.Saved); err != nil {
			return fmt.Errorf("restored %d of %d settings, then writing %s failed: %w", i, len(differences), d.Saved.Register, err)
		}
	}
	return nil
}
