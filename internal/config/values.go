package config

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
)

// Digest tells one text of a machine file from another.
func Digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:8])
}

// Shape is what kind of YAML a [Value] is.
type Shape int

// The shapes.
const (
	Empty  = Shape(emptyNode)
	Scalar = Shape(scalarNode)
	List   = Shape(listNode)
	Map    = Shape(mapNode)
)

// Value is what a file says, in its order, with aliases resolved and no defaults filled in.
type Value struct {
	Shape Shape
	Line  int
	Text  string
	// Items are a list's items or a map's values, and Keys the map's keys.
	Keys  []string
	Items []*Value
}

// ReadValues reads YAML as the loader does, but asks nothing of its meaning.
func ReadValues(path, text string) (*Value, error) {
	c := newChecker(path, text)
	var value *Value
	if root := c.parseTree(text); root != nil {
		value = c.value(root)
	}
	if err := c.result(); err != nil {
		return nil, err
	}
	if value == nil {
		return nil, errors.New("the text cannot be read")
	}
	return value, nil
}

// Values returns what the machine's file says.
func (m *Machine) Values() *Value {
	value, _ := ReadValues(m.File, m.Text) // it has been read once already
	return value
}

func (c *Checker) value(n *node) *Value {
	v := &Value{Shape: Shape(n.kind), Line: n.line, Text: n.text}
	if !c.spend(place{line: n.line}) {
		return v
	}
	for _, item := range n.items {
		v.Items = append(v.Items, c.value(item))
	}
	for _, p := range n.pairs {
		v.Keys, v.Items = append(v.Keys, p.key), append(v.Items, c.value(p.value))
	}
	return v
}

// Get follows keys and list indexes, and returns nil if the file has nothing there.
func (v *Value) Get(path ...string) *Value {
	for _, step := range path {
		if v == nil {
			return nil
		}
		i := slices.Index(v.Keys, step)
		if index, err := strconv.Atoi(step); err == nil && v.Shape == List {
			i = index
		}
		if i < 0 || i >= len(v.Items) {
			return nil
		}
		v = v.Items[i]
	}
	return v
}

// String returns a scalar's text, and "" for anything else.
func (v *Value) String() string {
	if v == nil {
		return ""
	}
	return v.Text
}

// Equal reports whether both say the same in the same order.
func (v *Value) Equal(w *Value) bool {
	if v == nil || w == nil {
		return v == w
	}
	return v.Shape == w.Shape && v.Text == w.Text && slices.Equal(v.Keys, w.Keys) && slices.EqualFunc(v.Items, w.Items, (*Value).Equal)
}

// MarshalJSON gives a scalar the type that it looks like.
func (v *Value) MarshalJSON() ([]byte, error) {
	switch v.Shape {
	case Scalar:
		// A long run of digits is a name or a key: as a number it would lose its end.
		if plainNumber.MatchString(v.Text) && json.Valid([]byte(v.Text)) && len(v.Text) <= 15 {
			return []byte(v.Text), nil
		}
		return json.Marshal(v.Text)
	case List:
		return json.Marshal(append([]*Value{}, v.Items...))
	case Map:
		var members [][]byte
		for i, key := range v.Keys {
			name, _ := json.Marshal(key)
			value, err := v.Items[i].MarshalJSON()
			if err != nil {
				return nil, err
			}
			members = append(members, slices.Concat(name, []byte(":"), value))
		}
		return slices.Concat([]byte("{"), bytes.Join(members, []byte(",")), []byte("}")), nil
	case Empty:
	}
	return []byte("null"), nil
}
