package console

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
	"manifold/services/console/access"
)

const (
	// Stops are not counted, so that nothing can crowd them out.
	maxCommands = 64
	// A stop has no deadline; this is only how long its answer is awaited.
	stopPatience = 3 * time.Second
	// A gyro answers when it has finished, and zeroing may take 255 s.
	longestGyroCommand = 270 * time.Second
)

var errBusy = failf(http.StatusTooManyRequests, "%d commands are under way; send fewer at once", maxCommands)

// queries change nothing, so they need no proof of age and are not logged.
var queries = []*bus.Row{bus.FaultReport.Row, bus.FaultHistory.Row, bus.RecorderList.Row, bus.RecorderSeries.Row, bus.AntennaRead.Row}

// commandRoles lists the other commands on offer. Anyone who is let in may stop.
var commandRoles = map[access.Role][]*bus.Row{
	access.Operate: {
		bus.Arm.Row, bus.SelectMode.Row, bus.EngineStart.Row, bus.Reset.Row, bus.FaultAck.Row, bus.RecorderMark.Row,
		bus.GateOpen.Row, bus.GateClose.Row, bus.GateRelease.Row, bus.CameraMove.Row, bus.CameraDo.Row,
		bus.AntennaPoint.Row, bus.AntennaPark.Row, bus.AntennaJog.Row,
	},
	access.Configure: {bus.ManualOutput.Row, bus.AntennaWrite.Row, bus.AntennaDrive.Row, bus.GyroDo.Row},
}

func (s *server) roleFor(row *bus.Row, command proto.Message) (access.Role, bool) {
	if row.Stop || slices.Contains(queries, row) {
		return access.View, true
	}
	if row == bus.SimSet.Row {
		return access.Operate, s.Breaks != nil
	}
	// The front panel's buttons reach the antenna's settings, so they stay with configure.
	if write, ok := command.(*pb.AntennaWrite); ok && write.Register == "mode" {
		return access.Operate, true
	}
	for role, rows := range commandRoles {
		if slices.Contains(rows, row) {
			return role, true
		}
	}
	return "", false
}

type commandRequest struct {
	ClockMS clockMS         `json:"clock_ms"`
	ID      string          `json:"id"`
	Data    json.RawMessage `json:"data"`
}

func (s *server) command(c *call) (any, error) {
	name := c.PathValue("subject")
	subject := s.env.Bus.Machine() + "." + string(bus.Command) + "." + name
	row, _, known := bus.Lookup(subject)
	if !known || !bus.ValidPattern(subject) || strings.ContainsAny(name, "*>") {
		return nil, failf(http.StatusNotFound, "there is no command %.80q; docs/subjects.md lists them", name)
	}
	var request commandRequest
	command := row.Type.New().Interface()
	err := c.decode(&request, maxRequestBytes)
	if err == nil && request.Data != nil {
		if err = protojson.Unmarshal(request.Data, command); err != nil {
			err = failf(http.StatusBadRequest, "data is not a %s: %.200v", row.Type.Descriptor().Name(), err)
		}
	}
	if err != nil && !row.Stop { // a garbled stop is still a stop
		return nil, err
	}
	role, offered := s.roleFor(row, command)
	if !offered {
		return nil, failf(http.StatusForbidden, "the console does not offer %.80q", name)
	}
	if slices.Contains(queries, row) {
		request.ClockMS, request.ID = clockNow(), bus.NewID()
		return s.send(c, row, subject, command, request)
	}
	var result any
	if err = c.needs(role); err == nil {
		result, err = s.send(c, row, subject, command, request)
	}
	if set, ok := command.(*pb.SimSet); ok && err == nil {
		s.broken.Store(set.Device+" "+set.Knob, set.Value)
	}
	s.record(c, name, summary(command), err)
	return result, err
}

// send counts the command's deadline from the client's proof of age.
func (s *server) send(c *call, row *bus.Row, subject string, command proto.Message, request commandRequest) (any, error) {
	e := s.env.Bus.Seal(subject, command)
	ctx := c.Context()
	if row.Stop {
		e.ID, e.Deadline, ctx = bus.NewID(), mono.Now().Add(stopPatience), context.WithoutCancel(ctx)
	} else {
		if err := request.ClockMS.within(row.Life); err != nil {
			return nil, err
		}
		if !s.commands.take() {
			return nil, errBusy
		}
		defer s.commands.give()
		// A copy of the request, as from a browser that retries, gets the same identity and is refused.
		identity := sha256.Sum256(fmt.Appendf(nil, "%q %q %d %q %x", c.session.User, subject, request.ClockMS, request.ID, e.Payload))
		e.ID, e.Stamp = hex.EncodeToString(identity[:12]), request.ClockMS.time()
		e.Deadline = e.Stamp.Add(row.Life)
	}
	ask := s.env.Bus.Request
	if row == bus.GyroDo.Row {
		ask = func(ctx context.Context, e bus.Envelope) (*pb.Reply, error) {
			return s.env.Bus.RequestLasting(ctx, e, longestGyroCommand)
		}
	}
	reply, err := ask(ctx, e)
	switch {
	case errors.Is(err, bus.ErrNoService):
		return nil, failf(http.StatusServiceUnavailable, "no %s service answers; check that it runs and has this device", row.Service)
	case errors.Is(err, bus.ErrOffline):
		return nil, failure{http.StatusServiceUnavailable, err.Error()}
	case errors.Is(err, bus.ErrNoReply):
		return nil, failure{http.StatusGatewayTimeout, err.Error()}
	case err != nil || row.Result == nil:
		return nil, err
	}
	result := row.Result.ProtoReflect().New().Interface()
	if err := proto.Unmarshal(reply.Result, result); err != nil {
		return nil, err
	}
	return protoJSON(result)
}

// summary is a command's arguments, for the log.
func summary(command proto.Message) string {
	if proto.Size(command) == 0 {
		return ""
	}
	text, _ := protojson.MarshalOptions{UseProtoNames: true}.Marshal(command)
	compact, _ := json.Marshal(json.RawMessage(text))
	return string(compact)
}
