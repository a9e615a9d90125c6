package actor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/durable"
	"manifold/internal/filelock"
	"manifold/internal/line"
	"manifold/internal/suggest"
)

// Options are the surroundings of a process's services.
type Options struct {
	Log *slog.Logger
	// OpenPort replaces the opening of real ports.
	OpenPort line.Opener
	// Local reaches a broker that another call of Run has started in this process.
	Local *bus.Local
}

// Select returns the named services, or with no names every one that the file asks for.
func Select(all []Service, m *config.Machine, names []string) ([]Service, error) {
	var known, replaced []string
	for _, s := range all {
		if known = append(known, s.Name); s.Replaces != nil && m.Has(s.Name) {
			replaced = append(replaced, s.Replaces(m)...)
		}
	}
	var chosen []Service
	for _, s := range all {
		wanted := m.Has(s.Name) || (s.Always && !slices.Contains(replaced, s.Name))
		named := slices.Contains(names, s.Name)
		if named && !wanted {
			return nil, fmt.Errorf("%s has no %s section; add one to run that service", m.File, s.Name)
		}
		if named || (wanted && len(names) == 0) {
			chosen = append(chosen, s)
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("%w %q; %s", ErrUnknownService, name, suggest.Cure(name, known))
		}
	}
	return chosen, nil
}

// ErrUnknownService is returned by Select for a name that no service has.
var ErrUnknownService = errors.New("there is no service named")

// Run runs the services until ctx ends. It fails only if one of them is running
// already or has no credentials; any other failure restarts that service alone.
func Run(ctx context.Context, m *config.Machine, services []Service, options Options) error {
	if options.Local == nil && slices.ContainsFunc(services, func(s Service) bool { return s.Broker }) {
		options.Local = &bus.Local{}
	}
	var supervisors []*supervisor
	for _, service := range services {
		s, err := newSupervisor(m, service, options)
		if err != nil {
			return err
		}
		release, err := claim(m, service.Name)
		if _, held := errors.AsType[filelock.HeldError](err); held {
			return fmt.Errorf("%s is already running for machine %s (%w); stop that one first", service.Name, m.Name, err)
		} else if err != nil {
			s.health.set(thingDataDir, fmt.Errorf("data_dir cannot be written (%w); nothing will be stored until it can", err))
		}
		defer release()
		supervisors = append(supervisors, s)
	}

	servicesCtx, stopServices := context.WithCancelCause(ctx)
	defer stopServices(nil)
	brokerCtx, stopBroker := context.WithCancel(context.WithoutCancel(ctx))
	var others, broker sync.WaitGroup
	for _, s := range supervisors {
		if s.Broker {
			broker.Go(func() { s.supervise(brokerCtx, stopServices) })
		} else {
			others.Go(func() { s.supervise(servicesCtx, stopServices) })
		}
	}
	<-servicesCtx.Done()
	others.Wait()
	stopBroker()
	broker.Wait()
	if ctx.Err() != nil {
		return nil
	}
	return context.Cause(servicesCtx)
}

// claim takes the service's lock. It needs no broker, and ends with the process however that dies.
func claim(m *config.Machine, service string) (release func(), err error) {
	dir := filepath.Join(string(m.DataDir), "locks")
	if err := durable.MakeDir(dir); err != nil {
		return func() {}, err
	}
	file, err := os.OpenFile(filepath.Join(dir, string(m.Name)+"."+service), os.O_CREATE|os.O_RDONLY, 0o644)
	if err != nil {
		return func() {}, err
	}
	release = func() { _ = file.Close() }
	if err := filelock.Take(int(file.Fd())); err != nil {
		release()
		return func() {}, err
	}
	return release, nil
}
