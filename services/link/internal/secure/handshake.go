package secure

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/flynn/noise"

	"manifold/services/link/internal/wire"
)

// ErrNotOurs is returned for a packet that the key at hand does not open.
var ErrNotOurs = errors.New("the packet was made with another key, or changed on its way")

var suite = noise.NewCipherSuite(noise.DH25519, noise.CipherChaChaPoly, noise.HashBLAKE2s)

// ephemeral is the secret that one end contributes to one session.
type ephemeral [32]byte

func newEphemeral() (e ephemeral) {
	_, _ = rand.Read(e[:]) // never fails
	return e
}

func newHandshake(key Key, e ephemeral, initiator bool) (*noise.HandshakeState, error) {
	return noise.NewHandshakeState(noise.Config{
		CipherSuite:  suite,
		Pattern:      noise.HandshakeNN,
		Initiator:    initiator,
		Prologue:     fmt.Appendf(nil, "manifold link %d", wire.Version),
		PresharedKey: key[:],
		Random:       bytes.NewReader(e[:]),
	})
}

// Greeting is a station's attempt to open a session.
type Greeting struct {
	key       Key
	ephemeral ephemeral
	note      []byte
	hello     []byte
}

// Greet starts a handshake. The note reaches the machine encrypted.
func Greet(key Key, note []byte) (*Greeting, error) {
	g := &Greeting{key: key, ephemeral: newEphemeral(), note: note}
	var err error
	_, g.hello, err = g.begin()
	return g, err
}

// begin builds the handshake anew for each candidate answer, because the
// library does not restore its state after every kind of failed read.
func (g *Greeting) begin() (*noise.HandshakeState, []byte, error) {
	handshake, err := newHandshake(g.key, g.ephemeral, true)
	if err != nil {
		return nil, nil, err
	}
	hello, _, _, err := handshake.WriteMessage(wire.Header{Kind: wire.Hello}.Append(nil), g.note)
	return handshake, hello, err
}

// Hello returns the packet to send. It may be sent many times, on many channels.
func (g *Greeting) Hello() []byte { return g.hello }

// Finish reads the machine's Welcome packet and returns the session and the machine's note.
func (g *Greeting) Finish(welcome []byte) (*Session, []byte, error) {
	handshake, _, err := g.begin()
	if err != nil {
		return nil, nil, err
	}
	if h, err := wire.ParseHeader(welcome); err != nil || h.Kind != wire.Welcome {
		return nil, nil, ErrNotOurs
	}
	note, toMachine, toStation, err := handshake.ReadMessage(nil, welcome[1:])
	if err != nil {
		return nil, nil, ErrNotOurs
	}
	return &Session{sends: wire.FromStation, out: toMachine.Cipher(), in: toStation.Cipher()}, note, nil
}

// Accept answers a Hello packet on the machine. A Hello can be a recording, so
// the session proves nothing until it has opened a packet.
func Accept(key Key, hello, note []byte) (s *Session, welcome, stationNote []byte, err error) {
	handshake, err := newHandshake(key, newEphemeral(), false)
	if err != nil {
		return nil, nil, nil, err
	}
	if h, err := wire.ParseHeader(hello); err != nil || h.Kind != wire.Hello {
		return nil, nil, nil, ErrNotOurs
	}
	if stationNote, _, _, err = handshake.ReadMessage(nil, hello[1:]); err != nil {
		return nil, nil, nil, ErrNotOurs
	}
	welcome, toMachine, toStation, err := handshake.WriteMessage(wire.Header{Kind: wire.Welcome}.Append(nil), note)
	if err != nil {
		return nil, nil, nil, err
	}
	return &Session{sends: wire.FromMachine, out: toStation.Cipher(), in: toMachine.Cipher()}, welcome, stationNote, nil
}
