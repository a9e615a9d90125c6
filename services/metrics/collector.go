package metrics

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/protobuf/reflect/protoreflect"

	"manifold/internal/vitals"
	"manifold/internal/wiring"
	pb "manifold/proto/manifold/v1"
)

const maxSeries = 20_000

// collector turns states into series at each scrape, so that whatever is stale or missing is absent.
type collector struct {
	machine string
	look    func() view
}

// Describe names nothing, since the series depend on the machine.
func (collector) Describe(chan<- *prometheus.Desc) {}

// Collect is one scrape.
func (c collector) Collect(out chan<- prometheus.Metric) {
	s := scrape{out, map[string]bool{}}
	machine := labels{"machine": c.machine}
	now := c.look()
	for _, v := range now.verdicts {
		s.gauge("service_up", "Whether the service is running.", machine.with("service", v.Service), wiring.Level(v.Status == vitals.Running))
	}
	for _, state := range now.states {
		data, err := state.Decode()
		if err != nil {
			continue
		}
		at := machine
		switch {
		case state.Row.Own:
			at = at.with("service", state.Device)
		case state.Row.PerDevice:
			at = at.with("device", state.Device)
		}
		switch data := data.(type) {
		case *pb.Health:
			s.health(at, data)
			continue
		case *pb.ControllerState:
			s.gauge("controller_mode", "The working mode.", at.with("mode", data.Mode), 1)
		case *pb.FaultsState:
			for _, fault := range data.Active {
				s.gauge("fault_active", "A fault that is raised or latched.", at.with("fault", fault.Name).with("source", fault.Source), 1)
			}
			data.Active = nil
		}
		s.message(strings.TrimSuffix(state.Row.Service+"_"+state.Row.Verb, "_"), at, data.ProtoReflect())
	}
}

type labels map[string]string

func (l labels) with(name, value string) labels {
	more := maps.Clone(l)
	more[name] = value
	return more
}

type scrape struct {
	out  chan<- prometheus.Metric
	seen map[string]bool
}

func (s scrape) gauge(name, help string, at labels, value float64) {
	s.add(prometheus.GaugeValue, name, help, at, value)
}

func (s scrape) counter(name, help string, at labels, value uint64) {
	s.add(prometheus.CounterValue, name+"_total", help, at, float64(value))
}

// add drops a repeated series, which would fail the whole scrape.
func (s scrape) add(kind prometheus.ValueType, name, help string, at labels, value float64) {
	identity := name
	for _, label := range slices.Sorted(maps.Keys(at)) {
		identity += "\x00" + label + "\x00" + at[label]
	}
	if s.seen[identity] || len(s.seen) >= maxSeries {
		return
	}
	s.seen[identity] = true
	if metric, err := prometheus.NewConstMetric(prometheus.NewDesc("manifold_"+name, help, nil, prometheus.Labels(at)), kind, value); err == nil {
		s.out <- metric
	}
}

func (s scrape) health(at labels, h *pb.Health) {
	s.gauge("service_info", "The service's version.", at.with("version", h.Version), 1)
	s.gauge("service_problems", "Problems that the service reports now.", at, float64(len(h.Problems)))
	s.gauge("service_started_seconds", "When its process started, in seconds since the gateway did.", at, float64(h.StartedNs)/1e9)
	s.counter("service_restarts", "Failures within its process.", at, uint64(h.Restarts))
	s.counter("service_dropped_messages", "Messages that it could not send or take in time.", at, h.DroppedMessages)
	for _, l := range h.Lines {
		at := at.with("port", l.Port)
		s.gauge("line_open", "Whether the port is open.", at, wiring.Level(l.Open))
		s.gauge("line_load_percent", "Share of the last second that frames and their gaps took.", at, l.LoadPercent)
		s.gauge("line_baud", "Bits a second.", at, float64(l.Baud))
		s.counter("line_opens", "Times that the port was opened.", at, l.Opens)
		s.counter("line_sent_frames", "Frames sent.", at, l.SentFrames)
		s.counter("line_received_frames", "Valid frames received.", at, l.ReceivedFrames)
		s.counter("line_sent_bytes", "Bytes sent.", at, l.SentBytes)
		s.counter("line_received_bytes", "Bytes received.", at, l.ReceivedBytes)
		s.counter("line_timeouts", "Requests that got no whole, valid reply.", at, l.Timeouts)
		s.counter("line_garbled_replies", "Timeouts during which bytes did arrive.", at, l.GarbledReplies)
		s.counter("line_noise_bytes", "Bytes that belonged to no frame.", at, l.NoiseBytes)
	}
}

// message makes a gauge of each number, flag and enum, at any depth.
func (s scrape) message(prefix string, at labels, m protoreflect.Message) {
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		name := prefix + "_" + string(field.Name())
		switch value := m.Get(field); {
		case field.HasPresence() && !m.Has(field):
		case field.IsMap():
			value.Map().Range(func(key protoreflect.MapKey, value protoreflect.Value) bool {
				s.value(name, at.with(freeLabel(at, "name", field), key.String()), field.MapValue(), value)
				return true
			})
		case field.IsList():
			for n := range value.List().Len() {
				if label, text := elementLabel(field, value.List().Get(n), n); label != "" {
					s.value(name, at.with(freeLabel(at, label, field), text), field, value.List().Get(n))
				}
			}
		default:
			s.value(name, at, field, value)
		}
	}
}

// elementLabel tells a list's elements apart: numbers by their place, from 1 as
// on a block's terminals, and messages by their name. Nameless messages come and go, and get none.
func elementLabel(field protoreflect.FieldDescriptor, element protoreflect.Value, index int) (label, text string) {
	if field.Message() == nil {
		return "number", strconv.Itoa(index + 1)
	}
	if name := field.Message().Fields().ByName("name"); name != nil {
		return "name", element.Message().Get(name).String()
	}
	return "", ""
}

// freeLabel keeps an inner list's label from hiding an outer one's.
func freeLabel(at labels, label string, field protoreflect.FieldDescriptor) string {
	if _, taken := at[label]; taken {
		return string(field.Name()) + "_" + label
	}
	return label
}

func (s scrape) value(name string, at labels, field protoreflect.FieldDescriptor, value protoreflect.Value) {
	help := "The field of that name in the state on the bus."
	switch v := value.Interface().(type) {
	case protoreflect.Message:
		s.message(name, at, v)
	case protoreflect.EnumNumber:
		if known := field.Enum().Values().ByNumber(v); known != nil {
			s.gauge(name, help, at.with("value", string(known.Name())), 1)
		}
	case bool:
		s.gauge(name, help, at, wiring.Level(v))
	case float32, float64:
		s.gauge(name, help, at, value.Float())
	case int32, int64:
		s.gauge(name, help, at, float64(value.Int()))
	case uint32, uint64:
		s.gauge(name, help, at, float64(value.Uint()))
	}
}
