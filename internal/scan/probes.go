package scan

import (
	"time"

	"manifold/internal/decode"
	"manifold/services/antenna/bua"
	"manifold/services/gate/a4"
	"manifold/services/slavebus/avsuro"
)

// Rates lists a protocol's baud rates, its usual one first.
func Rates(protocol decode.Protocol) []int {
	switch protocol {
	case decode.Gate: // its datasheet names only the first
		return []int{a4.DefaultBaud, 9600, 19200, 38400, 57600, 115200, 2400, 1200}
	case decode.Antenna:
		return []int{bua.DefaultBaud, 9600, 19200, 38400, 57600, 230400, 460800, 500000, 576000, 921600}
	}
	return []int{avsuro.Baud}
}

// GateProbe reads a gate's status.
func GateProbe(address, baud int) Probe {
	request := a4.StatusRequest(byte(address))
	return Probe{Device: decode.GateAt(address), Baud: baud, Frame: request, ReplyBytes: a4.StatusReplyLen, Wait: a4.ReplyTimeout, Rest: a4.MinGap,
		Reply: func(buf []byte) int {
			if n := a4.FindReply(buf); n <= 0 || a4.Answers(request, buf[:n]) {
				return n
			}
			return -1
		}}
}

// AntennaProbe reads an antenna controller's address, the shortest harmless thing to ask.
func AntennaProbe(address, baud int) Probe {
	request := bua.Read(byte(address), bua.RegAddress)
	frame := request.Encode()
	return Probe{Device: decode.AntennaAt(address), Baud: baud, StopBits: 2, Frame: frame, ReplyBytes: len(frame) + 1, Wait: 100 * time.Millisecond, Rest: 5 * time.Millisecond,
		Reply: func(buf []byte) int {
			n := bua.Find(buf)
			if reply, err := bua.Decode(buf[:max(n, 0)]); n > 0 && (err != nil || !reply.Answers(request)) {
				return -1
			}
			return n
		}}
}

// BlockProbe sends a block a command, since most have no request that only reads.
func BlockProbe(b avsuro.Block, c avsuro.Command, baud int) Probe {
	return Probe{Device: decode.BlockDevice(b), Baud: baud, Frame: b.AppendRequest(nil, c), Dialect: b.Dialect,
		Reply: b.FindReply, ReplyBytes: b.ReplyBytes(), Wait: sweepWait, Rest: time.Millisecond}
}

// sweepWait covers a prompt device behind an adapter that holds bytes for 16 ms.
const sweepWait = 25 * time.Millisecond

// addressProbes asks the addresses from first to last. Only address 1, the
// factory's, gets the protocol's whole timeout; a later reply from another is still noticed.
func addressProbes(protocol decode.Protocol, baud, first, last int) (probes []Probe) {
	for address := first; address <= last; address++ {
		probe := AntennaProbe(address, baud)
		if protocol == decode.Gate {
			probe = GateProbe(address, baud)
		}
		if address > 1 {
			probe.Wait = sweepWait
		}
		probes = append(probes, probe)
	}
	return probes
}

func lastAddress(protocol decode.Protocol) int {
	if protocol == decode.Gate {
		return a4.MaxAddress
	}
	return int(bua.Broadcast) - 1
}

// blockProbes has an all-zero request for each address of the types, in each dialect.
func blockProbes(types ...avsuro.Type) (probes []Probe) {
	for _, d := range []avsuro.Dialect{{}, {LongPUDRequest: true}, {CRCLowFirst: true}, {CRCLowFirst: true, LongPUDRequest: true}} {
		for _, t := range types {
			for number := 1; number <= t.Traits().MaxNumber && (decode.IsEngine(t) || !d.LongPUDRequest); number++ {
				probes = append(probes, BlockProbe(avsuro.Block{Type: t, Number: number, Dialect: d}, avsuro.Command{}, avsuro.Baud))
			}
		}
	}
	return probes
}
