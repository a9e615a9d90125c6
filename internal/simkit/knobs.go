package simkit

import (
	"fmt"
	"math"
	"strconv"
	"sync"
	"time"
)

// Knobs maps a knob's name to the function that turns it.
type Knobs map[string]func(value string) error

// Number is a knob that sets a field under a lock. A number may be written as 0x….
func Number[T ~int | ~uint8 | ~uint16 | ~uint32 | ~float32 | ~float64](lock sync.Locker, field *T) func(string) error {
	return knob(lock, field, func(text string) (T, error) {
		value, err := strconv.ParseFloat(text, 64)
		if whole, hexErr := strconv.ParseInt(text, 0, 64); err != nil && hexErr == nil {
			value, err = float64(whole), nil
		}
		if fits := math.Abs(float64(T(value))-value) <= 1e-6*math.Abs(value); err != nil || !fits {
			return 0, fmt.Errorf("%q is not a number that it can take", text)
		}
		return T(value), nil
	})
}

// Switch is a knob that takes on or off.
func Switch(lock sync.Locker, field *bool) func(string) error { return knob(lock, field, ParseSwitch) }

// Duration is a knob that takes a time such as 20ms.
func Duration(lock sync.Locker, field *time.Duration) func(string) error {
	return knob(lock, field, time.ParseDuration)
}

// ParseSwitch reads on or off.
func ParseSwitch(text string) (bool, error) {
	switch text {
	case "on", "true", "1":
		return true, nil
	case "off", "false", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither on nor off", text)
}

func knob[T any](lock sync.Locker, field *T, parse func(string) (T, error)) func(string) error {
	return func(text string) error {
		value, err := parse(text)
		if err == nil {
			lock.Lock()
			defer lock.Unlock()
			*field = value
		}
		return err
	}
}
