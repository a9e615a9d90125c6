package recording

import (
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"
)

// leaf is one plain value in a message.
type leaf struct {
	field protoreflect.FieldDescriptor
	value protoreflect.Value
}

// flatten visits each value that a message has, under a dotted path. An item of
// a list goes by its name if it has one, else by its place, counted from 1.
func flatten(m protoreflect.Message, prefix string, visit func(path string, l leaf)) {
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		if field.HasPresence() && !m.Has(field) {
			continue
		}
		path, value := prefix+string(field.Name()), m.Get(field)
		switch {
		case field.IsMap():
			var keys []protoreflect.MapKey
			for key := range value.Map().Range {
				keys = append(keys, key)
			}
			slices.SortFunc(keys, func(a, b protoreflect.MapKey) int { return strings.Compare(a.String(), b.String()) })
			for _, key := range keys {
				flattenValue(leaf{field.MapValue(), value.Map().Get(key)}, path+"."+key.String(), visit)
			}
		case field.IsList():
			flattenList(field, value.List(), path, visit)
		default:
			flattenValue(leaf{field, value}, path, visit)
		}
	}
}

func flattenList(field protoreflect.FieldDescriptor, list protoreflect.List, path string, visit func(string, leaf)) {
	var nameField protoreflect.FieldDescriptor
	if field.Message() != nil {
		nameField = field.Message().Fields().ByName("name")
	}
	uses := map[string]int{}
	for i := range list.Len() {
		item, key := list.Get(i), strconv.Itoa(i+1)
		if nameField == nil || nameField.Kind() != protoreflect.StringKind || nameField.IsList() || !item.Message().Has(nameField) {
			flattenValue(leaf{field, item}, path+"."+key, visit)
			continue
		}
		key = item.Message().Get(nameField).String()
		if uses[key]++; uses[key] > 1 {
			key += "#" + strconv.Itoa(uses[key])
		}
		flatten(item.Message(), path+"."+key+".", func(path string, l leaf) {
			if l.field != nameField {
				visit(path, l)
			}
		})
	}
}

func flattenValue(l leaf, path string, visit func(string, leaf)) {
	if l.field.Message() != nil {
		flatten(l.value.Message(), path+".", visit)
	} else {
		visit(path, l)
	}
}

// number gives the value if it can be plotted.
func (l leaf) number() (float64, bool) {
	switch v := l.value.Interface().(type) {
	case bool:
		if v {
			return 1, true
		}
		return 0, true
	case int32, int64:
		return float64(l.value.Int()), true
	case uint32, uint64:
		return float64(l.value.Uint()), true
	case float32, float64:
		return l.value.Float(), true
	case protoreflect.EnumNumber:
		return float64(v), true
	}
	return 0, false
}
