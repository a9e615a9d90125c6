package config

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"manifold/internal/suggest"
)

// field is one key of a struct.
type field struct {
	key   string
	index []int
	of    reflect.Type
	tag   reflect.StructTag
}

// fieldsOf lists a struct's keys, those of inline structs among them.
func fieldsOf(t reflect.Type) []field {
	var fields []field
	for i := range t.NumField() {
		f := t.Field(i)
		key, option, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		if option == "inline" {
			for _, inner := range fieldsOf(f.Type) {
				inner.index = append([]int{i}, inner.index...)
				fields = append(fields, inner)
			}
		} else if key != "" && key != "-" {
			fields = append(fields, field{key, []int{i}, f.Type, f.Tag})
		}
	}
	return fields
}

func isText(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func isNamed(t reflect.Type) bool {
	return t.Kind() == reflect.Slice && t.Implements(reflect.TypeFor[interface{ named() }]())
}

func isScalar(t reflect.Type) bool {
	return isText(t) || !slices.Contains([]reflect.Kind{reflect.Struct, reflect.Slice, reflect.Array, reflect.Pointer}, t.Kind())
}

func (p place) child(key string, line int) place {
	if p.key != "" && !strings.HasPrefix(key, "[") {
		key = "." + key
	}
	return place{line: line, key: p.key + key}
}

// decodeFile fills the frame and, if asked, the sections, whose keys it returns in the file's order.
func (c *Checker) decodeFile(withSections bool) (keys []string) {
	root := c.parseTree(c.Machine.Text)
	if root != nil && root.kind != mapNode {
		c.report(place{line: root.line}, "a machine file is a mapping of keys; start it with `machine: NAME`")
	}
	if root == nil || root.kind != mapNode {
		c.abandoned = true
		return nil
	}
	known := keysOf(fieldsOf(reflect.TypeFor[Frame]()))
	frame := &node{kind: mapNode, line: root.line}
	for _, p := range root.pairs {
		i := slices.IndexFunc(registry, func(r registration) bool { return r.key == p.key })
		switch {
		case slices.Contains(known, p.key):
			frame.pairs = append(frame.pairs, p)
		case !withSections:
		case i < 0:
			c.unknownKey(p, place{}, keysOf(fileFields()))
		default:
			section := reflect.New(registry[i].of)
			c.decode(p.value, section.Elem(), "", place{line: p.line, key: p.key})
			c.Machine.sections[p.key] = section.Interface()
			keys = append(keys, p.key)
		}
	}
	c.decode(frame, reflect.ValueOf(&c.Machine.Frame).Elem(), "", place{line: root.line})
	return keys
}

func keysOf(fields []field) []string {
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.key
	}
	return keys
}

// decode fills v from n, or with its defaults if n is nil.
func (c *Checker) decode(n *node, v reflect.Value, tag reflect.StructTag, at place) {
	if !c.spend(at) {
		return
	}
	at.written = n != nil
	c.places[v.Addr().Interface()] = at
	if text, ok := tag.Lookup("default"); ok && n == nil {
		n = defaultNode(text, v.Type(), at.line)
	}
	switch t := v.Type(); {
	case t.Kind() == reflect.Pointer:
		if n != nil {
			v.Set(reflect.New(t.Elem()))
			c.decode(n, v.Elem(), tag, at)
		}
	case t.Kind() == reflect.Struct && !isText(t):
		c.decodeStruct(n, v, at)
	case n == nil:
	case isScalar(t):
		if err := c.decodeScalar(n, v, tag, at.key); err != nil {
			c.reject(v, at, "%v", err)
		}
	case isNamed(t):
		c.decodeNamed(n, v, itemTag(tag), at)
	default:
		c.decodeList(n, v, itemTag(tag), at)
	}
}

// itemTag passes a list's limits and choices on to its items, but not its default.
func itemTag(tag reflect.StructTag) reflect.StructTag {
	return reflect.StructTag(strings.Replace(string(tag), `default:"`, `list-default:"`, 1))
}

func defaultNode(text string, t reflect.Type, line int) *node {
	if isScalar(t) || t.Kind() == reflect.Pointer {
		return &node{kind: scalarNode, line: line, text: text}
	}
	list := &node{kind: listNode, line: line}
	for item := range strings.SplitSeq(text, ",") {
		list.items = append(list.items, &node{kind: scalarNode, line: line, text: strings.TrimSpace(item)})
	}
	return list
}

func (c *Checker) reject(v reflect.Value, at place, format string, args ...any) {
	c.report(at, format, args...)
	c.faulty[v.Addr().Interface()] = true
}

func (c *Checker) decodeStruct(n *node, v reflect.Value, at place) {
	fields := fieldsOf(v.Type())
	keys := keysOf(fields)
	short := shortField(fields)
	misshapen := false
	if n != nil && (n.kind == scalarNode || n.kind == listNode) {
		if misshapen = short < 0; misshapen {
			c.reject(v, at, "expected keys with values here; the keys are %s", strings.Join(keys, ", "))
			n = nil
		} else {
			n = &node{kind: mapNode, pairs: []pair{{fields[short].key, at.line, n}}}
		}
	}
	given := map[string]pair{}
	if n != nil {
		for _, p := range n.pairs {
			if given[p.key] = p; !slices.Contains(keys, p.key) {
				c.unknownKey(p, at, keys)
			}
		}
	}
	for _, f := range fields {
		target := v.FieldByIndex(f.index)
		p, ok := given[f.key]
		if !ok {
			p.line = at.line
		}
		c.decode(p.value, target, f.tag, at.child(f.key, p.line))
		if !ok && f.tag.Get("required") == "true" && n != nil {
			c.reject(target, at, "%s is missing; add it. %s", f.key, f.tag.Get("doc"))
		} else if misshapen {
			c.faulty[target.Addr().Interface()] = true
		}
	}
}

func (c *Checker) unknownKey(p pair, in place, known []string) {
	cure := suggest.Cure(p.key, known)
	switch {
	case p.value.kind == emptyNode && p.key != "" && p.key[0] >= '0' && p.key[0] <= '9':
		cure = "if it is the end of a number with a decimal comma, write a point"
	case strings.Contains(p.key, ":"):
		cure = "put a space after the colon"
	}
	in.line = p.line
	c.report(in, "unknown key %q; %s", clip(p.key), cure)
}

func (c *Checker) decodeNamed(n *node, v reflect.Value, tag reflect.StructTag, at place) {
	if n.kind != mapNode && n.kind != emptyNode {
		c.reject(v, at, "expected names with values here; write NAME: VALUE on each line, with no dash")
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), len(n.pairs), len(n.pairs)))
	for i, p := range n.pairs {
		entry, here := v.Index(i), at.child(p.key, p.line)
		here.written = true
		entry.Field(0).SetString(p.key)
		c.places[entry.Addr().Interface()], c.places[entry.Field(0).Addr().Interface()] = here, here
		// A key may be a full name such as valves.ao1.
		for part := range strings.SplitSeq(p.key, ".") {
			if err := new(Name).UnmarshalText([]byte(part)); err != nil {
				c.reject(entry.Field(0), here, "%v", err)
				break
			}
		}
		c.decode(p.value, entry.Field(1), tag, here)
	}
}

func (c *Checker) decodeList(n *node, v reflect.Value, tag reflect.StructTag, at place) {
	items := n.items
	switch n.kind {
	case listNode, emptyNode:
	case scalarNode:
		items = []*node{n}
	case mapNode:
		c.reject(v, at, "expected a list here; start each entry with a dash and a space")
		return
	}
	if v.Kind() == reflect.Slice {
		v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	} else if len(items) != v.Len() {
		c.reject(v, at, "expected %d values and found %d; write decimals with a point", v.Len(), len(items))
		return
	}
	for i, item := range items {
		c.decode(item, v.Index(i), tag, at.child(fmt.Sprintf("[%d]", i), item.line))
	}
}
