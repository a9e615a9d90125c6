// Package mono is the gateway's monotonic clock. Every process and container
// on one gateway reads the same value, and no step of the wall clock moves it,
// so stamps and deadlines can cross the bus.
package mono

import (
	"time"

	"golang.org/x/sys/unix"
)

// Time is nanoseconds of CLOCK_MONOTONIC. Zero means never.
type Time int64

var startKernel, startGo = readBoth()

// readBoth ties Go's process-relative monotonic reading to the kernel's. It
// keeps the tightest of a few tries, since one may be preempted halfway.
func readBoth() (kernel Time, own time.Time) {
	tightest := time.Hour
	for range 8 {
		var ts unix.Timespec
		before := time.Now()
		if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &ts); err != nil {
			panic("no monotonic clock: " + err.Error())
		}
		if spread := time.Since(before); spread < tightest {
			tightest, kernel, own = spread, Time(ts.Nano()), before.Add(spread/2)
		}
	}
	return kernel, own
}

// Now returns the current time. Inside a synctest bubble it follows the fake clock.
func Now() Time {
	elapsed := time.Since(startGo)
	if elapsed < 0 {
		return Time(time.Now().UnixNano())
	}
	return startKernel.Add(elapsed)
}

// faked reports a synctest clock, the only one that reads earlier than the start of the process.
func faked() bool { return time.Since(startGo) < 0 }

// Add returns the time d after t.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns how long after u t is.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Go returns t as a time.Time, for the deadlines of the standard library.
func (t Time) Go() time.Time { return time.Now().Add(Until(t)) }

// Since returns how long ago t was.
func Since(t Time) time.Duration { return Now().Sub(t) }

// Until returns how far ahead t is.
func Until(t Time) time.Duration { return t.Sub(Now()) }
