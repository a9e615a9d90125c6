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
	// All is the service list of a process that runs the whole file, and so starts any service that is added to it.
	All []Service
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
	p := &process{options: options, names: map[string]bool{}}
	defer p.release()
	p.servicesCtx, p.stopServices = context.WithCancelCause(ctx)
	defer p.stopServices(nil)
	var supervisors []*supervisor
	for _, service := range services {
		s, err := p.admit(m, service)
		if err != nil {
			return err
		}
		supervisors = append(supervisors, s)
	}

	brokerCtx, stopBroker := context.WithCancel(context.WithoutCancel(ctx))
	var broker sync.WaitGroup
	for _, s := range supervisors {
		if s.Broker {
			broker.Go(func() { s.supervise(brokerCtx, p.stopServices) })
		} else {
			p.start(s)
		}
	}
	<-p.servicesCtx.Done()
	p.mu.Lock() // so that an adoption under way ends first; later ones see that ctx has ended
	p.others.Wait()
	p.mu.Unlock()
	stopBroker()
	broker.Wait()
	if ctx.Err() != nil {
		return nil
	}
	return context.Cause(p.servicesCtx)
}

// process is the services of one call of Run.
type process struct {
	options      Options
	servicesCtx  context.Context
	stopServices context.CancelCauseFunc
	others       sync.WaitGroup

	mu       sync.Mutex
	names    map[string]bool
	releases []func()
}

func (p *process) admit(m *config.Machine, service Service) (*supervisor, error) {
	s, err := newSupervisor(m, service, p.options)
	if err != nil {
		return nil, err
	}
	release, err := claim(m, service.Name)
	if _, held := errors.AsType[filelock.HeldError](err); held {
		return nil, fmt.Errorf("%s is already running for machine %s (%w); stop that one first", service.Name, m.Name, err)
	} else if err != nil {
		s.health.set(thingDataDir, fmt.Errorf("data_dir cannot be written (%w); nothing will be stored until it can", err))
	}
	s.adopt, p.names[service.Name], p.releases = p.adopt, true, append(p.releases, release)
	return s, nil
}

func (p *process) start(s *supervisor) {
	p.others.Go(func() { s.supervise(p.servicesCtx, p.stopServices) })
}

// adopt starts, on trial, the services that next has and this process lacks.
func (p *process) adopt(before, next *config.Machine, attempt string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	wanted, err := Select(p.options.All, next, nil)
	if err != nil {
		return err
	}
	for _, service := range wanted {
		if p.names[service.Name] || p.servicesCtx.Err() != nil {
			continue
		}
		s, err := p.admit(next, service)
		if err != nil {
			return err
		}
		s.course.attempt, s.course.restarted, s.course.fallback = attempt, true, &course{machine: before, latest: before}
		p.start(s)
	}
	return nil
}

func (p *process) release() {
	for _, release := range p.releases {
		release()
	}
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
