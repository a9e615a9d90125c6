package recording

import (
	"bytes"
	"fmt"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

// Descriptors describes every message that this build records, for a header.
var Descriptors = sync.OnceValue(func() []byte {
	set := &descriptorpb.FileDescriptorSet{}
	added := map[string]bool{}
	var add func(protoreflect.FileDescriptor)
	add = func(file protoreflect.FileDescriptor) {
		if added[file.Path()] {
			return
		}
		added[file.Path()] = true
		for i := range file.Imports().Len() {
			add(file.Imports().Get(i))
		}
		set.File = append(set.File, protodesc.ToFileDescriptorProto(file))
	}
	for _, row := range bus.Table() {
		if row.Recorded {
			add(row.Type.Descriptor().ParentFile())
		}
	}
	return must(proto.MarshalOptions{Deterministic: true}.Marshal(set))
})

// Header says who wrote the records that follow it, and how to read them.
type Header struct {
	*pb.RecorderHeader
	types func() (messageTypes, error)
}

type messageTypes interface {
	FindMessageByName(protoreflect.FullName) (protoreflect.MessageType, error)
}

func newHeader(stored *pb.RecorderHeader) *Header {
	return &Header{stored, sync.OnceValues(func() (messageTypes, error) {
		// The generated types are faster, and the best guess where the header was destroyed.
		if len(stored.Descriptors) == 0 || bytes.Equal(stored.Descriptors, Descriptors()) {
			return protoregistry.GlobalTypes, nil
		}
		set := &descriptorpb.FileDescriptorSet{}
		if err := proto.Unmarshal(stored.Descriptors, set); err != nil {
			return nil, err
		}
		files, err := protodesc.NewFiles(set)
		return dynamicpb.NewTypes(files), err
	})}
}

// Message decodes the record by the descriptions in its own file, so it may be
// of a type that this build does not have, and is not always a generated one.
func (r *Record) Message() (proto.Message, error) {
	types, err := r.Header.types()
	if err != nil {
		return nil, fmt.Errorf("the recording's message descriptions are unreadable: %w", err)
	}
	messageType, err := types.FindMessageByName(protoreflect.FullName(r.Type))
	if err != nil {
		return nil, fmt.Errorf("%s holds a %q, which the recording does not describe", r.Subject, r.Type)
	}
	message := messageType.New().Interface()
	if err := proto.Unmarshal(r.Payload, message); err != nil {
		return nil, fmt.Errorf("%s holds no valid %s: %w", r.Subject, r.Type, err)
	}
	return message, nil
}
