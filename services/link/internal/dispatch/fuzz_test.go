package dispatch_test

import (
	"testing"
	"time"

	"manifold/services/link/internal/dispatch"
	"manifold/services/link/internal/secure"
	"manifold/services/link/internal/wire"
)

// FuzzReceive gives a machine arbitrary bytes: as a packet, which must do
// nothing, and as a body and a message sealed by a paired station, which must not crash it.
func FuzzReceive(f *testing.F) {
	f.Add([]byte{0x40, 1, 2})
	f.Add((&wire.Body{SentMs: 9, EchoMs: 1, Controls: []byte{1}, Stop: 1}).Append(nil))
	f.Add((&wire.Message{Type: wire.Call, ID: 1, TimeMs: 99, Subject: "a"}).Append(nil))
	f.Add((&wire.Message{Type: wire.Want, File: 1, Offset: 64, Length: 64}).Append(nil))
	f.Add((&wire.Message{Type: wire.Chunk, File: 1, Offset: 64, Data: make([]byte, 36)}).Append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		const now = time.Second
		machine := dispatch.New(dispatch.Config{Machine: true, Stations: keys, Lanes: []dispatch.Lane{wifi, radio}, Lease: lease})
		machine.Offer(1, make([]byte, 100))
		machine.Fetch("cab", 1, make([]byte, 100), 0)
		greeting, _ := secure.Greet(keys[0].Key, nil)
		machine.Receive(now, 0, nil, greeting.Hello())
		welcome, _ := machine.Step(now)
		session, _, err := greeting.Finish(welcome[0].Packet)
		if err != nil {
			t.Fatal(err)
		}
		machine.Receive(now, 0, nil, data)
		if send, _ := machine.Step(now); len(send) > 0 || len(machine.Events()) > 0 {
			t.Fatal("the machine reacted to a packet that nobody sealed")
		}
		message := wire.Body{SentMs: 2, EchoMs: 1, Parts: []wire.Part{{Last: true, Data: data}}}
		for lane := range 2 {
			machine.Receive(now, lane, nil, session.Seal(lane, false, message.Append(nil)))
			machine.Receive(now, lane, nil, session.Seal(lane, false, data))
		}
		send, _ := machine.Step(now + 3*ms)
		for _, d := range send {
			if _, _, err := session.Open(d.Packet); err != nil {
				t.Errorf("the machine sent a bad packet: %v", err)
			}
		}
	})
}
