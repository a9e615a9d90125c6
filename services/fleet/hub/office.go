package hub

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	pb "manifold/proto/manifold/v1"
)

const (
	patience = 10 * time.Second
	replicas = 3
	// MaxReportBytes is the largest report that a gateway sends.
	MaxReportBytes  = 256 << 10
	maxMessageBytes = MaxReportBytes + 4<<10
)

// Office is a connection to a hub with the office's key.
type Office struct {
	folder *Folder
	conn   *nats.Conn
	js     jetstream.JetStream
}

// Connect reaches any node of the hub.
func (f *Folder) Connect() (*Office, error) {
	keyFile := filepath.Join(f.dir, officeKeyName)
	_, pair, err := ReadKey(keyFile)
	if err != nil {
		return nil, err
	}
	public, err := pair.PublicKey()
	if err != nil {
		return nil, err
	}
	trust, err := Trusting(filepath.Join(f.dir, CAName))
	if err != nil {
		return nil, err
	}
	var addresses []string
	for _, node := range f.Nodes {
		addresses = append(addresses, node.address(node.OfficePort))
	}
	conn, err := nats.Connect(strings.Join(addresses, ","), nats.Nkey(public, pair.Sign), nats.Secure(trust), nats.Timeout(patience))
	if errors.Is(err, nats.ErrAuthorization) {
		return nil, fmt.Errorf("the hub refused %s; use the folder that its nodes were made from", keyFile)
	} else if err != nil {
		return nil, fmt.Errorf("no node of the hub answers at %s (%w); are they running?", strings.Join(addresses, ", "), err)
	}
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(patience))
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &Office{f, conn, js}, nil
}

// Close disconnects.
func (o *Office) Close() { o.conn.Close() }

// Setup makes the two streams, or changes how long and how much the hub keeps.
func (o *Office) Setup(ctx context.Context, keep time.Duration, limitBytes int64) error {
	for _, stream := range []jetstream.StreamConfig{
		{Name: stateStream, Subjects: []string{StateSubject + ".*"}, MaxMsgsPerSubject: 1},
		// A full hub refuses events, which then wait on their machines.
		{Name: eventStream, Subjects: []string{eventWord + ".>"}, MaxAge: keep, MaxBytes: limitBytes, Discard: jetstream.DiscardNew},
	} {
		stream.Replicas, stream.MaxMsgSize = replicas, maxMessageBytes
		if _, err := o.js.CreateOrUpdateStream(ctx, stream); err != nil {
			return fmt.Errorf("the hub did not set up the stream %s (%w); it needs three nodes running, each with room for the limit", stream.Name, err)
		}
	}
	return nil
}

// Machines returns every machine that the folder names, sorted, with its last report.
func (o *Office) Machines(ctx context.Context) ([]Machine, error) { return o.machines(ctx, "*") }

// Machine returns one machine with its last report.
func (o *Office) Machine(ctx context.Context, name string) (Machine, error) {
	if err := o.folder.Knows(name); err != nil {
		return Machine{}, err
	}
	all, err := o.machines(ctx, name)
	if err != nil {
		return Machine{}, err
	}
	return all[slices.IndexFunc(all, func(m Machine) bool { return m.Name == name })], nil
}

func (o *Office) machines(ctx context.Context, filter string) ([]Machine, error) {
	reported := map[string]Machine{}
	now, err := o.read(ctx, stateStream, StateSubject+"."+filter, func(m jetstream.Msg, arrived time.Time) {
		machine := Machine{Name: strings.TrimPrefix(m.Subject(), StateSubject+"."), LastContact: arrived}
		if report := (&pb.FleetReport{}); proto.Unmarshal(m.Data(), report) == nil {
			machine.Report = report
		}
		reported[machine.Name] = machine
	})
	var all []Machine
	for _, name := range slices.Sorted(maps.Keys(o.folder.Machines)) {
		machine, heard := reported[name]
		if machine.Name = name; heard {
			machine.Silence = max(0, now.Sub(machine.LastContact))
		}
		all = append(all, machine)
	}
	return all, err
}

// History returns the last events that the hub got from a machine, sorted by the machine's clock.
func (o *Office) History(ctx context.Context, name string, limit int) ([]*pb.FleetRecord, error) {
	if !nameIsValid(name) {
		return nil, o.folder.Knows(name)
	}
	var events []*pb.FleetRecord
	_, err := o.read(ctx, eventStream, eventWord+"."+name+".>", func(m jetstream.Msg, _ time.Time) {
		if events = append(events, eventOf(name, m)); len(events) > limit {
			events = events[1:]
		}
	})
	if err == nil && len(events) == 0 { // a removed machine keeps its history
		err = o.folder.Knows(name)
	}
	slices.SortStableFunc(events, func(a, b *pb.FleetRecord) int { return cmp.Compare(a.TimeUnixNs, b.TimeUnixNs) })
	return events, err
}

// read hands over what a stream holds now, and returns the hub's time.
func (o *Office) read(ctx context.Context, stream, filter string, each func(m jetstream.Msg, arrived time.Time)) (time.Time, error) {
	consumer, err := o.consume(ctx, stream, filter)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return time.Time{}, errors.New("the hub has no streams yet; run `manifold fleet setup`")
	} else if err != nil {
		return time.Time{}, fmt.Errorf("the hub does not answer (%w); most of its nodes must be running", err)
	}
	info := consumer.CachedInfo()
	defer func() { _ = o.js.DeleteConsumer(ctx, stream, info.Name) }()
	if info.NumPending == 0 {
		return info.TimeStamp, nil
	}
	messages, err := consumer.Messages()
	if err != nil {
		return time.Time{}, err
	}
	defer messages.Stop()
	defer context.AfterFunc(ctx, messages.Stop)()
	for count := uint64(1); ; count++ {
		m, err := messages.Next(jetstream.NextMaxWait(patience))
		if err != nil {
			return time.Time{}, fmt.Errorf("the hub stopped answering (%w); try again", err)
		}
		about, err := m.Metadata()
		if err != nil {
			return time.Time{}, err
		}
		if about.Sequence.Consumer != count {
			return time.Time{}, errors.New("the connection to the hub broke; try again")
		}
		// A report that is replaced meanwhile moves to the end, so the first count does not do.
		if each(m, about.Timestamp); about.NumPending == 0 {
			return info.TimeStamp, nil
		}
	}
}

// consume tries again, because the hub may place a reader on a node that has just died.
func (o *Office) consume(ctx context.Context, stream, filter string) (consumer jetstream.Consumer, err error) {
	for range 5 {
		try, cancel := context.WithTimeout(ctx, 3*time.Second)
		consumer, err = o.js.CreateConsumer(try, stream, jetstream.ConsumerConfig{FilterSubject: filter,
			AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Minute})
		cancel()
		if !errors.Is(err, context.DeadlineExceeded) {
			break
		}
	}
	return consumer, err
}
