package link

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"manifold/internal/bus"
	"manifold/services/link/internal/wire"
)

// A stop has no deadline. This is how long it is tried, and its answer awaited.
const stopPatience = 3 * time.Second

// crosses reports whether a station may give the row's command to its machine.
// The emergency stop has a way of its own, and simulators and transfers belong to each end.
func crosses(row *bus.Row) bool {
	return row.Kind == bus.Command && (row.Stop || slices.Contains(row.From, serviceName)) &&
		row != bus.EmergencyStop.Row && row.Service != bus.RoleSim && row.Service != serviceName
}

// urgencyOf reads a command's nature from the subject table.
func urgencyOf(row *bus.Row) wire.Urgency {
	const longestLease = 500 * time.Millisecond
	switch {
	case row.Stop:
		return wire.Halt
	case row.Life <= longestLease:
		return wire.Renewal
	case row.Result != nil && !row.Recorded: // whatever changes the machine is recorded
		return wire.Query
	default:
		return wire.Command
	}
}

// moveLeaseStart puts a command's lease_start_ns, if it has one, on another clock, and returns the command encoded.
// A service compares it with the time of its last stop, so the station's own reading would mean nothing to it.
func moveLeaseStart(command proto.Message, move func(time.Duration) time.Duration) ([]byte, error) {
	m := command.ProtoReflect()
	if field := m.Descriptor().Fields().ByName("lease_start_ns"); field != nil && m.Has(field) {
		moved := move(time.Duration(m.Get(field).Int()))
		if moved == 0 { // which would give the lease up
			moved = -1
		}
		m.Set(field, protoreflect.ValueOfInt64(int64(moved)))
	}
	return proto.Marshal(command)
}
