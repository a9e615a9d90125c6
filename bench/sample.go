package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// sample is a set of measured times.
type sample []time.Duration

// percentile is by nearest rank, so it is always a time that was seen.
func (s sample) percentile(p float64) time.Duration {
	if len(s) == 0 {
		check(errors.New("nothing was measured; give -time more"))
	}
	slices.Sort(s)
	return s[max(int(math.Ceil(p*float64(len(s))/100))-1, 0)]
}

func (s sample) mean() (sum time.Duration) {
	for _, d := range s {
		sum += d
	}
	return sum / time.Duration(max(len(s), 1))
}

func (s sample) String() string {
	return fmt.Sprintf("p99 %s (median %s, worst %s, n = %d)", ms(s.percentile(99)), ms(s.percentile(50)), ms(s.percentile(100)), len(s))
}

func ms(d time.Duration) string { return fmt.Sprintf("%.2f ms", d.Seconds()*1000) }

func ratio(a, b time.Duration) float64 { return float64(a) / float64(b) }
