package bus

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

// The headers. The payload is the bare protobuf, so a stock client can read it.
const (
	headerType     = "Manifold-Type"
	headerTime     = "Manifold-Time"
	headerStamp    = "Manifold-Stamp"
	headerSession  = "Manifold-Session"
	headerDeadline = "Manifold-Deadline"
	headerID       = "Manifold-Id"
	headerSubject  = "Manifold-Subject"
)

// Envelope is a message of any type, with its headers.
type Envelope struct {
	Subject string
	// Type is the payload's full protobuf name.
	Type    string
	Payload []byte
	// Wall is for people. Nothing may be decided by it.
	Wall time.Time
	// Stamp is when the state was true, or the command was given.
	Stamp mono.Time
	// Deadline and ID belong to commands.
	Deadline mono.Time
	ID       string
	// Session is ROLE/RANDOM. It changes whenever its sender restarts or reconnects.
	Session string

	replyTo string
	via     *Conn
}

// Msg is a decoded message.
type Msg[T proto.Message] struct {
	Envelope
	Device string
	Data   T
}

// Sender returns the role that the message says it is from.
func (e Envelope) Sender() string {
	role, _, _ := strings.Cut(e.Session, "/")
	return role
}

// Decode returns the payload as the type that the table gives its subject.
func (e Envelope) Decode() (proto.Message, error) {
	row, _, ok := Lookup(e.Subject)
	if !ok {
		return nil, fmt.Errorf("%s is not a subject of this manifold", e.Subject)
	}
	return e.decodeAs(row)
}

func (e Envelope) decodeAs(row *Row) (proto.Message, error) {
	name := string(row.Type.Descriptor().FullName())
	if e.Type != "" && e.Type != name {
		return nil, fmt.Errorf("%s takes a %s, not a %s", e.Subject, name, e.Type)
	}
	data := row.Type.New().Interface()
	if err := proto.Unmarshal(e.Payload, data); err != nil {
		return nil, fmt.Errorf("%s takes a %s in protobuf's binary form: %w", e.Subject, name, err)
	}
	return data, nil
}

// Reply answers a command: done if err is nil. It does nothing if the sender
// wants no answer, never blocks, and may be called later from any goroutine.
func (e Envelope) Reply(err error) {
	if e.replyTo == "" {
		return
	}
	reply := &pb.Reply{Ok: err == nil}
	if refusal, ok := errors.AsType[Refusal](err); ok {
		reply.Reasons = refusal
	} else if err != nil {
		reply.Reasons = []string{strings.ToValidUTF8(err.Error(), "?")}
	}
	e.Relay(reply)
}

// ReplyWith answers that the command is done, with its result.
func (e Envelope) ReplyWith(result proto.Message) {
	payload, err := proto.Marshal(result)
	if err != nil {
		e.Reply(err)
		return
	}
	e.Relay(&pb.Reply{Ok: true, Result: payload})
}

// Relay answers with a reply that is already made.
func (e Envelope) Relay(reply *pb.Reply) {
	if e.replyTo != "" {
		e.via.Post(e.via.Seal(e.replyTo, reply))
	}
}

// WantsReply reports whether the sender waits for an answer.
func (e Envelope) WantsReply() bool { return e.replyTo != "" }

// Refusal is every reason why a command was not done.
type Refusal []string

func (r Refusal) Error() string { return strings.Join(r, "; ") }

func (e Envelope) toNATS(session string) *nats.Msg {
	if e.Session != "" {
		session = e.Session
	}
	header := nats.Header{
		headerType:    {e.Type},
		headerTime:    {strconv.FormatInt(e.Wall.UnixNano(), 10)},
		headerStamp:   {strconv.FormatInt(int64(e.Stamp), 10)},
		headerSession: {session},
	}
	if e.ID != "" {
		header[headerID] = []string{e.ID}
	}
	if e.Deadline != 0 {
		header[headerDeadline] = []string{strconv.FormatInt(int64(e.Deadline), 10)}
	}
	return &nats.Msg{Subject: e.Subject, Reply: e.replyTo, Header: header, Data: e.Payload}
}

func (c *Conn) fromNATS(m *nats.Msg) Envelope {
	number := func(name string) int64 {
		value, err := strconv.ParseInt(m.Header.Get(name), 10, 64)
		if err != nil {
			return 0
		}
		return value
	}
	e := Envelope{
		Subject: m.Subject, Type: m.Header.Get(headerType), Payload: m.Data, Wall: time.Unix(0, number(headerTime)),
		Stamp: mono.Time(number(headerStamp)), Deadline: mono.Time(number(headerDeadline)),
		ID: m.Header.Get(headerID), Session: m.Header.Get(headerSession), via: c,
	}
	if e.Wall.UnixNano() == 0 {
		e.Wall = time.Now()
	}
	// Answering on any other subject would let a sender publish with our rights.
	if strings.HasPrefix(m.Reply, inboxPrefix) {
		e.replyTo = m.Reply
	}
	return e
}

// JSON returns the form that --json prints: {"subject", "time", "data"} on one line.
func JSON(subject string, wall time.Time, data proto.Message) ([]byte, error) {
	fields, err := protojson.MarshalOptions{UseProtoNames: true, EmitUnpopulated: true}.Marshal(data)
	if err != nil {
		return nil, err
	}
	return json.Marshal(struct {
		Subject string          `json:"subject"`
		Time    string          `json:"time"`
		Data    json.RawMessage `json:"data"`
	}{subject, wall.UTC().Format("2006-01-02T15:04:05.000000Z07:00"), fields})
}
