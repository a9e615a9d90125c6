package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/suggest"
	pb "manifold/proto/manifold/v1"
)

// A stop has no deadline; this is only how long its answer is awaited.
const stopPatience = 3 * time.Second

// Send gives any command of the subject table, and returns its result, or nil if it has none.
func (c *Client) Send(ctx context.Context, subject string, command proto.Message) (proto.Message, error) {
	row, device, err := c.lookup(subject, bus.Command)
	if err != nil {
		return nil, err
	}
	reply, err := c.request(ctx, row, device, command)
	if err != nil || row.Result == nil {
		return nil, err
	}
	result := row.Result.ProtoReflect().New().Interface()
	return result, proto.Unmarshal(reply.Result, result)
}

// NewCommand returns an empty message of the type that a command's subject takes.
func (c *Client) NewCommand(subject string) (proto.Message, error) {
	row, _, err := c.lookup(subject, bus.Command)
	if err != nil {
		return nil, err
	}
	return row.Type.New().Interface(), nil
}

// call gives a command that returns nothing.
func call[T proto.Message](ctx context.Context, c *Client, topic bus.Topic[T], device string, command T) error {
	_, err := c.request(ctx, topic.Row, device, command)
	return err
}

// query gives a command and returns its result.
func query[R, T proto.Message](ctx context.Context, c *Client, topic bus.Topic[T], device string, command T) (R, error) {
	var result R
	reply, err := c.request(ctx, topic.Row, device, command)
	if err != nil {
		return result, err
	}
	result = result.ProtoReflect().New().Interface().(R)
	return result, proto.Unmarshal(reply.Result, result)
}

func (c *Client) request(ctx context.Context, row *bus.Row, device string, command proto.Message) (*pb.Reply, error) {
	e, err := c.seal(ctx, row, device, command)
	if err != nil {
		return nil, err
	}
	reply, err := c.conn.Request(ctx, e)
	return reply, c.explain(ctx, row, device, err)
}

// seal gives a command its identity and its deadline.
func (c *Client) seal(ctx context.Context, row *bus.Row, device string, command proto.Message) (bus.Envelope, error) {
	if err := checkDevice(row, device); err != nil {
		return bus.Envelope{}, err
	}
	life := max(row.Life, stopPatience)
	if !row.Stop || c.role == bus.RoleTap {
		if err := c.syncClock(ctx); err != nil {
			return bus.Envelope{}, err
		}
		life = row.Life
	}
	if deadline, ok := ctx.Deadline(); ok {
		life = min(life, time.Until(deadline))
	}
	e := c.conn.Seal(row.Subject(c.Machine(), device), command)
	e.ID, e.Deadline = bus.NewID(), e.Stamp.Add(life)
	return e, nil
}

// explain adds the likely cause to the error of a command that nobody answered.
func (c *Client) explain(ctx context.Context, row *bus.Row, device string, err error) error {
	if errors.Is(err, bus.ErrNoService) || errors.Is(err, bus.ErrNoReply) {
		return c.explainSilence(ctx, row, device, err)
	}
	return err
}

func checkDevice(row *bus.Row, device string) error {
	if row.PerDevice && (device == "" || strings.ContainsAny(device, ".*> \t\r\n")) {
		return fmt.Errorf("%q cannot be a device's name; `manifold status` lists them", device)
	}
	return nil
}

// explainSilence finds out why nobody answered on a subject.
func (c *Client) explainSilence(ctx context.Context, row *bus.Row, device string, silence error) error {
	service := row.Service
	if row.Own {
		service = device
	}
	states, err := c.Snapshot(ctx, bus.Health.Subject(c.Machine(), bus.Any))
	if err != nil {
		return errors.Join(silence, err)
	}
	if len(states) == 0 {
		return fmt.Errorf("%w: no service of a machine named %q is on this bus; name the machine's file with -c or MANIFOLD_CONFIG", silence, c.Machine())
	}
	for _, state := range states {
		health := state.Data.(*pb.Health)
		switch {
		case health.Service != service || health.Status == pb.ServiceStatus_SERVICE_STATUS_STOPPED:
		case row.PerDevice && !row.Own && len(health.Devices) > 0 && !slices.Contains(health.Devices, device):
			return fmt.Errorf("%s has no device named %q; %s", service, device, suggest.Cure(device, health.Devices))
		case len(health.Problems) > 0:
			return fmt.Errorf("%w; %s says: %s", silence, service, strings.Join(health.Problems, "; "))
		default:
			return silence
		}
	}
	return fmt.Errorf("%w: the %s service is not running; see `manifold status`", silence, service)
}

func (c *Client) lookup(subject string, kind bus.Kind) (*bus.Row, string, error) {
	row, device, ok := bus.Lookup(subject)
	if ok && row.Kind == kind && strings.HasPrefix(subject, c.Machine()+".") {
		return row, device, checkDevice(row, device)
	}
	device = "DEVICE"
	if words := strings.Split(subject, "."); len(words) > 3 {
		device = words[3]
	}
	var known []string
	for _, row := range bus.Table() {
		if row.Kind == kind {
			known = append(known, row.Subject(c.Machine(), device))
		}
	}
	return nil, "", fmt.Errorf("%q is not a %s subject of machine %s; %s", subject, kind, c.Machine(), suggest.Cure(subject, known))
}
