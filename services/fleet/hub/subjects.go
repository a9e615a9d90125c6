// Package hub is the office's side of a fleet: the folder that configures a
// stock NATS cluster, the machines' credentials, and reading what they sent.
package hub

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nkeys"

	"manifold/internal/textfile"
	pb "manifold/proto/manifold/v1"
)

// A machine publishes on these words without its name. Its account adds the name
// as the second word, so it has no way to speak for another.
const (
	StateSubject = "state"
	eventWord    = "event"
)

const (
	stateStream = "STATES"
	eventStream = "EVENTS"
	headerType  = "Manifold-Type"
	headerTime  = "Manifold-Time"

	maxKeyBytes         = 1 << 10
	maxCertificateBytes = 1 << 20
)

// EventMessage is an event as it goes up. Its identity ends the subject and the
// hub takes only the first message on that, so a repeat is refused however late it comes.
func EventMessage(event *pb.FleetRecord) *nats.Msg {
	return &nats.Msg{Subject: event.Subject + "." + event.Id, Data: event.Payload, Header: nats.Header{
		headerType:                          {event.Type},
		headerTime:                          {strconv.FormatInt(event.TimeUnixNs, 10)},
		jetstream.ExpectedLastSubjSeqHeader: {"0"},
	}}
}

// ReportMessage is an encoded FleetReport as it goes up.
func ReportMessage(report []byte) *nats.Msg {
	return &nats.Msg{Subject: StateSubject, Data: report, Header: nats.Header{headerType: {"manifold.v1.FleetReport"}}}
}

// eventOf reverses EventMessage for a message on event.MACHINE.….ID.
func eventOf(machine string, m jetstream.Msg) *pb.FleetRecord {
	subject := eventWord + strings.TrimPrefix(m.Subject(), eventWord+"."+machine)
	last := strings.LastIndexByte(subject, '.')
	unixNs, _ := strconv.ParseInt(m.Headers().Get(headerTime), 10, 64)
	return &pb.FleetRecord{Subject: subject[:last], Id: subject[last+1:], Type: m.Headers().Get(headerType), Payload: m.Data(), TimeUnixNs: unixNs}
}

// ReadKey returns the NKey seed in a file, and its key pair.
func ReadKey(path string) (string, nkeys.KeyPair, error) {
	text, err := textfile.Read(path, maxKeyBytes)
	if err != nil {
		return "", nil, err
	}
	seed := strings.TrimSpace(text)
	pair, err := nkeys.FromSeed([]byte(seed))
	if err != nil {
		return "", nil, fmt.Errorf("%s is not a key, which is one line that starts with SU", path)
	}
	return seed, pair, nil
}

// Trusting returns TLS settings that accept only the authority in a file, or with no file the system's.
func Trusting(caFile string) (*tls.Config, error) {
	settings := &tls.Config{MinVersion: tls.VersionTLS13}
	if caFile == "" {
		return settings, nil
	}
	text, err := textfile.Read(caFile, maxCertificateBytes)
	if err != nil {
		return nil, err
	}
	if settings.RootCAs = x509.NewCertPool(); !settings.RootCAs.AppendCertsFromPEM([]byte(text)) {
		return nil, fmt.Errorf("%s holds no PEM certificate", caFile)
	}
	return settings, nil
}
