package config

import (
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// fileFields lists the top-level keys: the frame's, then the sections' by name.
func fileFields() []field {
	fields := fieldsOf(reflect.TypeFor[Frame]())
	for _, r := range slices.SortedFunc(slices.Values(registry), func(a, b registration) int { return strings.Compare(a.key, b.key) }) {
		fields = append(fields, field{key: r.key, of: r.of, tag: reflect.StructTag("doc:" + strconv.Quote(r.doc))})
	}
	return fields
}

// shortField is the index of the field that takes a plain value given for its whole struct, or -1.
func shortField(fields []field) int {
	return slices.IndexFunc(fields, func(f field) bool { return f.tag.Get("short") == "true" })
}

// typeAt returns the type that decodes the value at a path, or nil.
func typeAt(path []string) reflect.Type {
	fields := fileFields()
	var t reflect.Type
	for depth, step := range path {
		switch {
		case depth > 0 && isScalar(t):
			return nil
		case depth > 0 && isNamed(t):
			t = t.Elem().Field(1).Type
		case depth > 0 && t.Kind() != reflect.Struct:
			t = t.Elem()
		default:
			if depth > 0 {
				fields = fieldsOf(t)
			}
			i := slices.IndexFunc(fields, func(f field) bool { return f.key == step })
			if i < 0 {
				return nil
			}
			t = fields[i].of
		}
		for t.Kind() == reflect.Pointer {
			t = t.Elem()
		}
	}
	return t
}

// ShortKey returns the key that a plain value at the path stands for, or "":
// signals.roll has "input", since `roll: tilt.x` means `roll: {input: tilt.x}`.
func ShortKey(path []string) string {
	if t := typeAt(path); t != nil && t.Kind() == reflect.Struct {
		if fields := fieldsOf(t); shortField(fields) >= 0 {
			return fields[shortField(fields)].key
		}
	}
	return ""
}

// NamesFile reports whether a plain value at the path is a file or folder of the gateway.
func NamesFile(path []string) bool {
	t := typeAt(path)
	if short := ShortKey(path); short != "" {
		t = typeAt(append(slices.Clone(path), short))
	}
	return t == pathType || (t != nil && t.Kind() == reflect.Slice && t.Elem() == pathType)
}

// IsList reports whether the value at the path is a list.
func IsList(path []string) bool {
	t := typeAt(path)
	return t != nil && !isScalar(t) && !isNamed(t) && t.Kind() != reflect.Struct
}
