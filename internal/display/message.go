// Package display lays messages out for a terminal.
package display

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "manifold/proto/manifold/v1"
)

// Harmless replaces the control characters with which text could command a terminal.
func Harmless(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return '?'
		}
		return r
	}, text)
}

// Line gives a message on one line, without its empty fields. A wire frame shows its bytes beside their meaning.
func Line(m proto.Message) string {
	if frame, ok := m.(*pb.WireFrame); ok {
		arrow := "<-"
		if frame.Direction == pb.WireDirection_WIRE_DIRECTION_SENT {
			arrow = "->"
		}
		return fmt.Sprintf("%s %s  | %s", arrow, Bytes(frame.Data), frame.Meaning)
	}
	return inline(m.ProtoReflect())
}

// Bytes gives text as text, and anything else in hex.
func Bytes(data []byte) string {
	const shortestText = 12 // a short binary frame may be printable by chance
	text := strings.TrimRight(string(data), "\r\n")
	if len(text) >= shortestText && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return text
	}
	return fmt.Sprintf("% X", data)
}

// Block gives a message with a line for each field that is not missing.
func Block(m proto.Message) string {
	var lines []string
	block(m.ProtoReflect(), "", &lines)
	return strings.Join(lines, "\n")
}

// FieldNames lists a message's fields.
func FieldNames(m proto.Message) string {
	fields := m.ProtoReflect().Descriptor().Fields()
	names := make([]string, fields.Len())
	for i := range names {
		names[i] = string(fields.Get(i).Name())
	}
	return strings.Join(names, ", ")
}

func block(m protoreflect.Message, indent string, lines *[]string) {
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		f := fields.Get(i)
		label := indent + string(f.Name()) + ":"
		switch {
		case !m.Has(f) && (f.HasPresence() || f.IsList() || f.IsMap() || f.Kind() == protoreflect.StringKind):
		case f.IsMap() || f.Message() == nil:
			*lines = append(*lines, label+" "+field(f, m.Get(f)))
		case f.IsList():
			*lines = append(*lines, label)
			for j := range m.Get(f).List().Len() {
				*lines = append(*lines, indent+"  - "+inline(m.Get(f).List().Get(j).Message()))
			}
		default:
			*lines = append(*lines, label)
			block(m.Get(f).Message(), indent+"  ", lines)
		}
	}
}

func inline(m protoreflect.Message) string {
	var parts []string
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		// The first field says whether it is online, armed or engaged, which is news when false too.
		if f := fields.Get(i); m.Has(f) || (i == 0 && f.Cardinality() != protoreflect.Repeated && !f.HasPresence()) {
			parts = append(parts, string(f.Name())+"="+field(f, m.Get(f)))
		}
	}
	return strings.Join(parts, " ")
}

func field(f protoreflect.FieldDescriptor, v protoreflect.Value) string {
	var parts []string
	switch {
	case f.IsList():
		for i := range v.List().Len() {
			parts = append(parts, value(f, v.List().Get(i)))
		}
		return "[" + strings.Join(parts, " ") + "]"
	case f.IsMap():
		v.Map().Range(func(key protoreflect.MapKey, item protoreflect.Value) bool {
			parts = append(parts, key.String()+"="+value(f.MapValue(), item))
			return true
		})
		slices.Sort(parts)
		return "{" + strings.Join(parts, " ") + "}"
	}
	return value(f, v)
}

func value(f protoreflect.FieldDescriptor, v protoreflect.Value) string {
	switch f.Kind() {
	case protoreflect.MessageKind:
		return "{" + inline(v.Message()) + "}"
	case protoreflect.BytesKind:
		return fmt.Sprintf("%X", v.Bytes())
	case protoreflect.DoubleKind, protoreflect.FloatKind:
		return strconv.FormatFloat(v.Float(), 'g', 7, 64)
	case protoreflect.EnumKind:
		return Enum(f.Enum(), v.Enum())
	case protoreflect.StringKind:
		if v.String() == "" || strings.ContainsFunc(v.String(), unicode.IsSpace) {
			return strconv.Quote(v.String())
		}
	default:
	}
	return v.String()
}

// EnumName is Enum for a value of a generated type.
func EnumName(value protoreflect.Enum) string { return Enum(value.Descriptor(), value.Number()) }

// Enum names a value without the prefix that all of its enum's values share.
func Enum(enum protoreflect.EnumDescriptor, number protoreflect.EnumNumber) string {
	v := enum.Values().ByNumber(number)
	if v == nil {
		return strconv.Itoa(int(number))
	}
	prefix := strings.TrimSuffix(string(enum.Values().Get(0).Name()), "UNSPECIFIED")
	return strings.ToLower(strings.TrimPrefix(string(v.Name()), prefix))
}
