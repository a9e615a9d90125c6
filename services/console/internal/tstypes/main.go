// Command tstypes prints the JSON form of every message as TypeScript types, so
// that tsc checks the console's pages against the protos.
package main

import (
	"fmt"
	"strconv"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	_ "manifold/proto/manifold/v1"
)

func main() {
	fmt.Println("declare namespace pb {")
	protoregistry.GlobalFiles.RangeFilesByPackage("manifold.v1", func(file protoreflect.FileDescriptor) bool {
		for i := range file.Messages().Len() {
			printMessage(file.Messages().Get(i))
		}
		return true
	})
	fmt.Println("}")
}

func printMessage(message protoreflect.MessageDescriptor) {
	fmt.Printf("  interface %s {\n", message.Name())
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		name, kind := string(field.Name()), typeOf(field)
		switch {
		case field.IsMap():
			kind = "Record<string, " + typeOf(field.MapValue()) + ">"
		case field.IsList():
			kind = "Array<" + kind + ">"
		case field.ContainingOneof() != nil:
			name += "?"
		case field.Message() != nil:
			kind += " | null"
		}
		fmt.Printf("    %s: %s\n", name, kind)
	}
	fmt.Println("  }")
}

func typeOf(field protoreflect.FieldDescriptor) string {
	switch field.Kind() {
	case protoreflect.MessageKind:
		return string(field.Message().Name())
	case protoreflect.EnumKind:
		var names []string
		for i := range field.Enum().Values().Len() {
			names = append(names, strconv.Quote(string(field.Enum().Values().Get(i).Name())))
		}
		return strings.Join(names, " | ")
	case protoreflect.BoolKind:
		return "boolean"
	case protoreflect.StringKind, protoreflect.BytesKind, protoreflect.Int64Kind, protoreflect.Uint64Kind,
		protoreflect.Sint64Kind, protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind:
		return "string"
	default:
		return "number"
	}
}
