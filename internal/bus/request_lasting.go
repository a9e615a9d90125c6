package bus

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	pb "manifold/proto/manifold/v1"
)

// RequestLasting is [Conn.Request] for a command that must start by its
// deadline, but may then work for as long as lasts before it replies.
func (c *Conn) RequestLasting(ctx context.Context, e Envelope, lasts time.Duration) (*pb.Reply, error) {
	answer, err := c.ask(ctx, e, max(e.Deadline.Sub(c.Now()), 0)+lasts)
	if err != nil {
		return nil, err
	}
	reply := &pb.Reply{}
	if err := proto.Unmarshal(answer.Data, reply); err != nil {
		return nil, fmt.Errorf("unreadable reply: %w", err)
	}
	if !reply.Ok {
		return reply, Refusal(reply.Reasons)
	}
	return reply, nil
}
