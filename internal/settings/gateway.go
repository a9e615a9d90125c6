package settings

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/mono"
	pb "manifold/proto/manifold/v1"
)

const (
	// Every running service reports at least once in this time.
	surveyTime = 600 * time.Millisecond
	// A service has this long to stop, start and prove itself, and a device as long again to answer.
	startPatience  = 8 * time.Second
	devicePatience = 5 * time.Second
	askAgainAfter  = 100 * time.Millisecond
)

// gateway is the running services.
type gateway struct {
	client *client.Client
	before survey
	// told lists the services that have been sent the change.
	told []string
}

// survey is what the gateway reports at one time.
type survey struct {
	health     map[string]*pb.Health
	online     map[string]bool
	controller *pb.ControllerState
}

func (g *gateway) survey(ctx context.Context, m *config.Machine) (survey, error) {
	s := survey{health: map[string]*pb.Health{}, online: map[string]bool{}}
	listening, stop := context.WithTimeout(ctx, surveyTime)
	defer stop()
	for message, err := range g.client.Tap(listening, g.client.Machine()+".state.>") {
		if err != nil {
			continue // a subject of another version says nothing about our devices
		}
		row, name, _ := bus.Lookup(message.Subject)
		switch state := message.Data.(type) {
		case *pb.Health:
			s.health[name] = state
		case *pb.ControllerState:
			s.controller = state
		case interface{ GetOnline() bool }:
			// The console's and the link's devices are people's controls, which come and go.
			if device := m.Catalog.Device(name); device != nil && device.Service == row.Service && !slices.Contains(bus.Operators, row.Service) {
				s.online[name] = state.GetOnline()
			}
		}
	}
	return s, ctx.Err()
}

func (s survey) runs(service string) bool {
	return s.health[service] != nil && s.health[service].Status != pb.ServiceStatus_SERVICE_STATUS_STOPPED
}

func (s survey) disarmed() error {
	if s.controller.GetArmed() {
		return ErrArmed
	}
	if s.controller == nil && s.health["controller"].GetStatus() == pb.ServiceStatus_SERVICE_STATUS_RUNNING {
		return errors.New("the controller does not say whether the machine is armed; see `manifold status`")
	}
	return nil
}

// servicesFor lists who must hear of a change, but for the broker. A station also
// sees its machine's services, which its own file has no section for.
func (s survey) servicesFor(old, next *config.Machine) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.health)), func(name string) bool {
		if name == "faults" {
			return !s.runs(name) || next.Values().Get("link", "station") != nil
		}
		return !next.Has(name) && (!old.Has(name) || !s.runs(name))
	})
}

// takeUp moves every service but one from the old file to the next, and checks that the machine is no worse off.
func (g *gateway) takeUp(ctx context.Context, old, next *config.Machine, except string, force bool) (restarted, warnings []string, err error) {
	digest, attempt := config.Digest(next.Text), bus.NewID()
	// The broker goes first: it may have new rights to give, and its process starts the new services.
	if restarted, err = g.reload(ctx, []string{"broker"}, digest, attempt); err != nil {
		return nil, nil, err
	}
	changed := actor.ChangedSections(old, next)
	now := g.before
	if slices.ContainsFunc(changed, func(section string) bool { return !old.Has(section) }) {
		if now, err = g.survey(ctx, old); err != nil {
			return nil, nil, err
		}
	}
	services := slices.DeleteFunc(now.servicesFor(old, next), func(name string) bool { return name == except })
	more, err := g.reload(ctx, services, digest, attempt)
	if restarted = append(restarted, more...); err != nil {
		return nil, nil, err
	}
	for _, section := range changed {
		if now.health[section] == nil && next.Has(section) && !slices.Contains(notServices, section) {
			warnings = append(warnings, fmt.Sprintf("no running service reads %s, so it takes effect at the next start", section))
		}
	}
	if len(restarted) == 0 {
		return nil, warnings, nil
	}
	after, lost, err := g.awaitDevices(ctx, next, restarted)
	problems := g.newProblems(after, restarted)
	if err == nil && len(lost) > 0 && !force {
		err = errors.New(strings.Join(append([]string{strings.Join(lost, ", ") + " answered before the change and not after it"}, problems...), "; "))
	}
	for _, device := range slices.Sorted(maps.Keys(after.online)) {
		if !after.online[device] && (slices.Contains(lost, device) || old.Catalog.Device(device) == nil) {
			warnings = append(warnings, device+" does not answer")
		}
	}
	return restarted, append(warnings, problems...), err
}

// awaitDevices waits for the restarted services' devices that were online, and lists those that do not come back.
func (g *gateway) awaitDevices(ctx context.Context, next *config.Machine, restarted []string) (after survey, lost []string, err error) {
	for deadline := mono.Now().Add(devicePatience); ; {
		after, err = g.survey(ctx, next)
		lost = nil
		for _, device := range next.Catalog.Devices {
			if g.before.online[device.Name] && !after.online[device.Name] && slices.Contains(restarted, device.Service) {
				lost = append(lost, device.Name)
			}
		}
		if err != nil || lost == nil || mono.Now() >= deadline {
			return after, lost, err
		}
	}
}

func (g *gateway) newProblems(after survey, services []string) (problems []string) {
	for _, service := range services {
		for _, problem := range after.health[service].GetProblems() {
			if !slices.Contains(g.before.health[service].GetProblems(), problem) {
				problems = append(problems, service+": "+problem)
			}
		}
	}
	return problems
}

// goBack has everyone who heard of the change read the restored file.
func (g *gateway) goBack(ctx context.Context, digest string) error {
	attempt := bus.NewID()
	others := slices.DeleteFunc(slices.Clone(g.told), func(name string) bool { return name == "broker" })
	_, brokerErr := g.reload(ctx, []string{"broker"}, digest, attempt)
	_, err := g.reload(ctx, others, digest, attempt)
	return errors.Join(brokerErr, err)
}

// reload tells the services all at once, and returns those that restarted when each has proved itself or failed.
func (g *gateway) reload(ctx context.Context, services []string, digest, attempt string) (restarted []string, err error) {
	did, failures := make([]bool, len(services)), make([]error, len(services))
	var asking sync.WaitGroup
	for i, service := range services {
		if !slices.Contains(g.told, service) {
			g.told = append(g.told, service)
		}
		asking.Go(func() { did[i], failures[i] = g.reloadOne(ctx, service, digest, attempt) })
	}
	asking.Wait()
	for i, service := range services {
		if did[i] {
			restarted = append(restarted, service)
		}
	}
	return restarted, errors.Join(failures...)
}

func (g *gateway) reloadOne(ctx context.Context, service, digest, attempt string) (restarted bool, err error) {
	for deadline := mono.Now().Add(startPatience); ; time.Sleep(askAgainAfter) {
		result, err := g.client.ReloadService(ctx, service, digest, attempt)
		_, refused := errors.AsType[client.Refusal](err)
		switch {
		case refused:
			return false, err
		case result.GetFailure() != "":
			return false, fmt.Errorf("%s did not start: %s", service, result.Failure)
		case err == nil && !result.OnTrial:
			return result.Restarted, nil
		case mono.Now() >= deadline:
			return false, errors.Join(fmt.Errorf("%s did not take up the change within %v", service, startPatience), err)
		}
	}
}
