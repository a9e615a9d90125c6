package client

import (
	"context"

	"manifold/internal/bus"
	pb "manifold/proto/manifold/v1"
)

// Recorder returns the recorder's current state.
func (c *Client) Recorder(ctx context.Context) (*pb.RecorderState, error) {
	return current(ctx, c, bus.RecorderState, "")
}

// Incidents returns every incident that the machine keeps, newest first.
func (c *Client) Incidents(ctx context.Context) ([]*pb.RecorderIncident, error) {
	var all []*pb.RecorderIncident
	for request := (&pb.RecorderListIncidents{}); ; request.BeforeId = all[len(all)-1].Id {
		page, err := query[*pb.RecorderIncidents](ctx, c, bus.RecorderList, "", request)
		if err != nil {
			return nil, err
		}
		if all = append(all, page.Incidents...); !page.More || len(page.Incidents) == 0 {
			return all, nil
		}
	}
}

// IncidentSeries returns the named readings of an incident, or with no names the names that it has.
func (c *Client) IncidentSeries(ctx context.Context, id uint64, names ...string) (*pb.RecorderSeriesSet, error) {
	return query[*pb.RecorderSeriesSet](ctx, c, bus.RecorderSeries, "", &pb.RecorderGetSeries{Id: id, Names: names})
}

// MarkIncident keeps the present moment as an incident, or adds the note to the one being recorded.
func (c *Client) MarkIncident(ctx context.Context, note string) (*pb.RecorderIncident, error) {
	return query[*pb.RecorderIncident](ctx, c, bus.RecorderMark, "", &pb.RecorderMark{Note: note})
}
