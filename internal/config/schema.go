package config

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// object is a JSON object that keeps its order, so that forms follow the structs.
type object []member

type member struct {
	key   string
	value any
}

func (o object) MarshalJSON() ([]byte, error) {
	parts := make([][]byte, len(o))
	for i, m := range o {
		value, err := json.Marshal(m.value)
		if err != nil {
			return nil, err
		}
		parts[i] = append([]byte(strconv.Quote(m.key)+":"), value...)
	}
	return slices.Concat([]byte("{"), bytes.Join(parts, []byte(",")), []byte("}")), nil
}

// Schema returns the JSON Schema of the machine file, from the same tags that
// decode it. It describes the plain spelling of each value; the loader also
// takes other letter cases and the like.
func Schema() ([]byte, error) {
	head := object{{"$schema", "http://json-schema.org/draft-07/schema#"}, {"title", "manifold machine file"}}
	text, err := json.MarshalIndent(append(head, structSchema(fileFields())...), "", "  ")
	return append(text, '\n'), err
}

func structSchema(fields []field) object {
	var properties object
	var required []string
	var short object
	for _, f := range fields {
		schema := typeSchema(f.of, f.tag)
		if f.tag.Get("short") == "true" {
			short = slices.Clone(schema)
		}
		if doc := f.tag.Get("doc"); doc != "" {
			schema = append(schema, member{"description", doc})
		}
		if text, ok := f.tag.Lookup("default"); ok && isScalar(f.of) {
			schema = append(schema, member{"default", jsonValue(text, f.of)})
		}
		if f.tag.Get("secret") == "true" {
			schema = append(schema, member{"writeOnly", true})
		}
		if f.tag.Get("required") == "true" {
			required = append(required, f.key)
		}
		properties = append(properties, member{f.key, schema})
	}
	schema := object{{"type", []string{"object", "null"}}, {"additionalProperties", false}, {"properties", properties}}
	if required != nil {
		schema[0].value = "object"
		schema = append(schema, member{"required", required})
	}
	if short != nil {
		return object{{"anyOf", []object{schema, short}}}
	}
	return schema
}

func typeSchema(t reflect.Type, tag reflect.StructTag) object {
	switch {
	case t.Kind() == reflect.Pointer:
		return typeSchema(t.Elem(), tag)
	case isScalar(t):
		return scalarSchema(t, tag)
	case t.Kind() == reflect.Struct:
		return structSchema(fieldsOf(t))
	case isNamed(t):
		return object{{"type", []string{"object", "null"}}, {"additionalProperties", typeSchema(t.Elem().Field(1).Type, tag)}}
	}
	item := typeSchema(t.Elem(), tag)
	list := object{{"type", "array"}, {"items", item}}
	if t.Kind() == reflect.Array {
		return append(list, member{"minItems", t.Len()}, member{"maxItems", t.Len()})
	}
	if isScalar(t.Elem()) {
		return object{{"anyOf", []object{list, item}}}
	}
	return list
}

func scalarSchema(t reflect.Type, tag reflect.StructTag) object {
	if enum, ok := tag.Lookup("enum"); ok {
		var choices []any
		for choice := range strings.SplitSeq(enum, ",") {
			choices = append(choices, jsonValue(choice, t))
		}
		return object{{"enum", choices}}
	}
	kind := "integer"
	switch {
	case t == durationType:
		return object{{"type", "string"}, {"pattern", `^([0-9.]+ ?(ns|us|µs|ms|s|m|h))+$`}}
	case t.Kind() == reflect.String:
		return object{{"type", "string"}}
	case isText(t):
		return object{{"type", []string{"string", "number", "boolean"}}}
	case t.Kind() == reflect.Bool:
		return object{{"type", "boolean"}}
	case t.Kind() == reflect.Float32 || t.Kind() == reflect.Float64:
		kind = "number"
	}
	schema := object{{"type", kind}}
	for _, limit := range []string{"min", "max"} {
		if value, err := parseNumber(tag.Get(limit), ""); err == nil {
			schema = append(schema, member{limit + "imum", value})
		}
	}
	return schema
}

// jsonValue gives a tag's text the type that a YAML reader would give it.
func jsonValue(text string, t reflect.Type) any {
	if text == "true" || text == "false" {
		return text == "true"
	}
	if number, err := parseNumber(text, ""); err == nil && t != durationType {
		return number
	}
	return text
}
