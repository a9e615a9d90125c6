package display

import (
	"math"
	"strconv"
	"strings"

	pb "manifold/proto/manifold/v1"
)

// Reason gives what holds a function back, its figures and its cure on one line.
func Reason(r *pb.ControllerReason) string {
	if r.Cure == "" {
		return Obstacle(r)
	}
	return Obstacle(r) + "; " + r.Cure
}

// Obstacle is Reason without the cure.
func Obstacle(r *pb.ControllerReason) string {
	amount := func(value float64) string {
		return strings.TrimSpace(strconv.FormatFloat(math.Round(value*100)/100, 'f', -1, 64) + " " + r.Unit)
	}
	if r.Value == nil {
		return r.Text
	}
	figures := amount(*r.Value)
	if !strings.Contains(r.Text, r.Input) {
		figures = r.Input + " " + figures
	}
	if r.Limit != nil {
		figures += ", limit " + amount(*r.Limit)
	}
	return r.Text + " (" + figures + ")"
}
