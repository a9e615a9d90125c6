package recording

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"manifold/internal/bus"
)

// Filter chooses records. The zero value takes all.
type Filter struct {
	// From and To are wall-clock times; From is included and To is not.
	From, To time.Time
	// After and Until are on the recording's clock; After is excluded and Until is not.
	After, Until time.Duration
	// Subject, if set, says which subjects to take.
	Subject func(string) bool
}

func (f Filter) overlaps(first, last time.Duration, firstWall, lastWall time.Time) bool {
	return (f.After == 0 || last > f.After) && (f.Until == 0 || first <= f.Until) &&
		(f.From.IsZero() || !lastWall.Before(f.From)) && (f.To.IsZero() || firstWall.Before(f.To))
}

// Matching takes the subjects that a pattern covers, with or without the
// machine's name. With no patterns it takes all but the journals.
func Matching(patterns []string) func(subject string) bool {
	return func(subject string) bool {
		if len(patterns) == 0 {
			return !IsJournal(subject)
		}
		_, topic, _ := strings.Cut(subject, ".")
		return slices.ContainsFunc(patterns, func(p string) bool { return bus.Matches(p, subject) || bus.Matches(p, topic) })
	}
}

// Between makes a filter of two times as people type them. Either may be empty.
func Between(from, to string) (filter Filter, err error) {
	if filter.From, err = parseTime(from, time.Now()); err != nil {
		return filter, err
	}
	// A bare time of day ends on the day that the start names.
	day := filter.From
	if day.IsZero() {
		day = time.Now()
	}
	if filter.To, err = parseTime(to, day); err == nil && !filter.To.IsZero() && !filter.To.After(filter.From) {
		err = fmt.Errorf("%q is not after %q; give the dates too, or swap the two", to, from)
	}
	return filter, err
}

func parseTime(text string, day time.Time) (time.Time, error) {
	if text = strings.Join(strings.Fields(text), " "); text == "" {
		return time.Time{}, nil
	}
	spelled := strings.Replace(strings.ToUpper(text), "T", " ", 1)
	for _, date := range []string{"2006-01-02", "02.01.2006"} {
		for _, clock := range []string{"", " 15:04", " 15:04:05", " 15:04Z07:00", " 15:04:05Z07:00"} {
			for _, candidate := range []string{spelled, day.Format(date) + " " + spelled} {
				if t, err := time.ParseInLocation(date+clock, candidate, day.Location()); err == nil {
					return t, nil
				}
			}
		}
	}
	return time.Time{}, fmt.Errorf("%.60q is not a time; write 14:05, 2026-03-01 14:05:30 or 2026-03-01T11:05:30Z", text)
}
