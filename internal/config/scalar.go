package config

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"manifold/internal/suggest"
)

var (
	durationType = reflect.TypeFor[time.Duration]()
	pathType     = reflect.TypeFor[Path]()
	decimalComma = regexp.MustCompile(`^[-+]?\d+,\d`)
	numberForm   = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *([^\d\s].*)?$`)
	timeUnits    = strings.NewReplacer(" ", "", "мкс", "us", "мс", "ms", "мин", "m", "min", "m", "sec", "s", "с", "s", "ч", "h")
	// A number may repeat the unit that its key ends in, by name or by sign.
	unitSigns = map[string]string{"%": "percent", "°": "deg", "°c": "c"}
)

func (c *Checker) decodeScalar(n *node, v reflect.Value, tag reflect.StructTag, key string) error {
	switch n.kind {
	case emptyNode:
		return errors.New("has no value; give it one or remove the key")
	case listNode, mapNode:
		return errors.New("expected a single value here, not a list or keys")
	case scalarNode:
	}
	text := n.text
	if enum, ok := tag.Lookup("enum"); ok {
		choices := strings.Split(enum, ",")
		if text, ok = suggest.Same(text, choices); !ok {
			return fmt.Errorf("%q is not a choice; %s", clip(n.text), suggest.Cure(n.text, choices))
		}
	}
	switch {
	case isText(v.Type()):
		return v.Addr().Interface().(encoding.TextUnmarshaler).UnmarshalText([]byte(text))
	case v.Type() == pathType:
		v.SetString(c.Machine.Resolve(text))
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		on, err := parseBool(text)
		v.SetBool(on)
		return err
	default:
		return setNumber(v, strings.TrimSpace(text), tag, key)
	}
	return nil
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false; write one of the two", clip(text))
}

func setNumber(v reflect.Value, text string, tag reflect.StructTag, key string) error {
	if decimalComma.MatchString(text) {
		return fmt.Errorf("%q has a comma; write decimals with a point, and thousands with nothing", clip(text))
	}
	parse := func(text string) (float64, error) { return parseNumber(text, key) }
	if v.Type() == durationType {
		parse = parseDuration
	}
	value, err := parse(text)
	if err != nil {
		return err
	}
	if limit, err := parse(tag.Get("min")); err == nil && value < limit {
		return fmt.Errorf("%s is too small; use at least %s", text, tag.Get("min"))
	}
	if limit, err := parse(tag.Get("max")); err == nil && value > limit {
		return fmt.Errorf("%s is too large; use at most %s", text, tag.Get("max"))
	}
	const exactInFloat = 1 << 53
	switch {
	case v.CanFloat():
		v.SetFloat(value)
	case value != math.Trunc(value):
		return fmt.Errorf("%s has a fraction; write a whole number", text)
	case v.Type() == durationType && value < math.MaxInt64,
		v.CanInt() && math.Abs(value) <= exactInFloat && !v.OverflowInt(int64(value)):
		v.SetInt(int64(value))
	case v.CanUint() && value >= 0 && value <= exactInFloat && !v.OverflowUint(uint64(value)):
		v.SetUint(uint64(value))
	default:
		return fmt.Errorf("%s is out of range; use a value that fits a %s", clip(text), v.Kind())
	}
	return nil
}

func parseDuration(text string) (float64, error) {
	d, err := time.ParseDuration(timeUnits.Replace(strings.ToLower(text)))
	if err != nil || d < 0 {
		return 0, fmt.Errorf("%q is not a time; write a number and a unit (us, ms, s, m or h), as in 100ms", clip(text))
	}
	return float64(d), nil
}

func parseNumber(text, key string) (float64, error) {
	if digits, ok := strings.CutPrefix(strings.ToLower(text), "0x"); ok {
		if value, err := strconv.ParseUint(digits, 16, 53); err == nil {
			return float64(value), nil
		}
	} else if parts := numberForm.FindStringSubmatch(text); parts != nil {
		unit := strings.ToLower(parts[2])
		if name, ok := unitSigns[unit]; ok {
			unit = name
		}
		if unit != "" && !strings.HasSuffix(key, "_"+unit) {
			return 0, fmt.Errorf("%q is the wrong unit here; write a plain number, in the unit that the key names", clip(parts[2]))
		}
		if value, err := strconv.ParseFloat(parts[1], 64); err == nil {
			return value, nil
		}
	}
	return 0, fmt.Errorf("%q is not a number; write digits, with a point for decimals", clip(text))
}
