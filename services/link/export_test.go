package link

import (
	"context"

	"manifold/internal/actor"
	"manifold/internal/line"
)

// RunOn is the service's Run with its serial ports opened by open.
func RunOn(open line.Opener) func(context.Context, *actor.Env) error {
	return func(ctx context.Context, env *actor.Env) error {
		return runOnLines(ctx, env, func(s line.Settings) *line.Line { return line.New(s, line.Hooks{Open: open}) })
	}
}
