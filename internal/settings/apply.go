package settings

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
)

// selfDelay lets the calling service send its answer before it is restarted.
const selfDelay = 500 * time.Millisecond

// Result is what an applied change did.
type Result struct {
	// Version is the change's number in the history.
	Version   int      `json:"version"`
	Digest    string   `json:"digest"`
	Outcome   Outcome  `json:"outcome"`
	Restarted []string `json:"restarted"`
	Warnings  []string `json:"warnings"`
	// SelfRestart means that Editor.Self restarts in a moment. The history then tells the outcome.
	SelfRestart bool `json:"self_restart"`
}

// application is one change on its way.
type application struct {
	Editor
	*Preview
	force   bool
	history history
	version Version
	// gateway is nil if it is not running.
	gateway *gateway
	// undoText is what a rollback puts in the file.
	undoText string
	release  func()
}

// Apply writes a change and has the running services take it up. If one does not
// start, or a device that answered no longer does, it puts everything back and
// returns [ErrRolledBack]. Once the file is written, the end of ctx does not stop it.
func (e Editor) Apply(ctx context.Context, change Change) (Result, error) {
	a, err := e.begin(ctx, change)
	if err != nil {
		return Result{}, err
	}
	ctx = context.WithoutCancel(ctx)
	result, err := a.carryOut(ctx)
	if err == nil && result.SelfRestart {
		go func() {
			defer a.end()
			time.Sleep(selfDelay)
			_, err := a.gateway.reload(ctx, []string{e.Self}, a.Digest, bus.NewID())
			_ = a.conclude(ctx, err) // the history has it
		}()
		return result, nil
	}
	a.end()
	return result, err
}

// begin does all the checking, and keeps the texts before anything is overwritten.
func (e Editor) begin(ctx context.Context, change Change) (_ *application, err error) {
	frame, err := e.frame()
	if err != nil {
		return nil, err
	}
	a := &application{Editor: e, force: change.Force, history: historyOf(frame)}
	if a.release, err = a.history.lock(); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			a.end()
		}
	}()
	if a.Preview, err = e.Preview(change); err != nil {
		return nil, err
	}
	if err := a.Err(); err != nil {
		return nil, err
	}
	if err := a.findGateway(ctx, frame); err != nil {
		return nil, err
	}
	if a.oldText != a.Text {
		if err := a.history.keep(a.oldText); err != nil {
			return nil, err
		}
	}
	if change.Note == "" && change.Restore != 0 {
		change.Note = fmt.Sprintf("restored version %d", change.Restore)
	}
	a.version = Version{User: change.User, Note: change.Note, Outcome: Trying, Text: a.Text}
	return a, a.history.add(&a.version)
}

func (a *application) findGateway(ctx context.Context, frame config.Frame) error {
	reach := a.Reach
	if reach.Machine == "" {
		o, err := bus.OptionsFor(frame, bus.RoleOperator)
		if err != nil {
			return err
		}
		reach = client.Options{Machine: o.Machine, Address: o.Address, Role: o.Role, Secret: o.Secret}
	}
	c, err := client.Connect(ctx, reach)
	if errors.Is(err, syscall.ECONNREFUSED) && !a.Remote {
		return nil
	} else if err != nil {
		return err
	}
	a.gateway = &gateway{client: c}
	if !actor.SameFrame(frame, a.next.Frame) {
		return errors.New("machine, data_dir and bus cannot change while the gateway runs; stop it, apply the change, and start it again")
	}
	running, err := c.ReloadService(ctx, "broker", "", "")
	if err != nil {
		return err
	}
	// A file that was edited in place, or is broken, is nothing to go back to.
	if a.undoText = a.oldText; a.old == nil || a.oldText == a.Text {
		if v, ok := a.history.newest(func(v Version) bool { return v.Digest == running.Digest }); ok {
			a.undoText = v.Text
			a.old, _ = config.Parse(a.File, v.Text)
		}
	}
	if a.old == nil {
		a.old = a.next
	}
	if a.gateway.before, err = a.gateway.survey(ctx, a.old); err != nil {
		return err
	}
	return a.gateway.before.disarmed()
}

func (a *application) end() {
	if a.gateway != nil {
		a.gateway.client.Close()
	}
	a.release()
}

func (a *application) carryOut(ctx context.Context) (Result, error) {
	result := Result{Version: a.version.Number, Digest: a.Digest, Outcome: Applied, Restarted: []string{}, Warnings: []string{}}
	if a.Text != a.oldText {
		if err := a.write(a.Text); err != nil {
			return Result{}, errors.Join(err, a.note(RolledBack, err.Error()))
		}
	}
	if a.gateway == nil {
		result.Outcome = Stored
		return result, a.note(Stored, "")
	}
	later := ""
	if a.Self != "" && actor.Affected(a.Self, a.old, a.next) {
		later = a.Self
	}
	restarted, warnings, err := a.gateway.takeUp(ctx, a.old, a.next, later, a.force)
	result.Restarted, result.Warnings = append(result.Restarted, restarted...), append(result.Warnings, warnings...)
	if err == nil && later != "" {
		result.Outcome, result.SelfRestart, result.Restarted = Trying, true, append(result.Restarted, later)
		slices.Sort(result.Restarted)
		return result, nil
	}
	if err := a.conclude(ctx, err); err != nil {
		return Result{}, err
	}
	return result, nil
}

// conclude notes a success, or undoes a failure.
func (a *application) conclude(ctx context.Context, failure error) error {
	if failure == nil {
		return a.note(Applied, "")
	}
	err := a.write(a.undoText)
	if err == nil {
		err = a.gateway.goBack(ctx, config.Digest(a.undoText))
	}
	if err != nil {
		failure = fmt.Errorf("%w; and going back failed too (%w), so restart the gateway", failure, err)
	}
	return errors.Join(fmt.Errorf("%w: %w (it is kept as version %d)", ErrRolledBack, failure, a.version.Number), a.note(RolledBack, failure.Error()))
}

func (a *application) note(outcome Outcome, reason string) error {
	a.version.Outcome, a.version.Reason = outcome, reason
	return a.history.write(&a.version)
}
