package metrics

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/internal/servicetest"
	"manifold/internal/vitals"
	pb "manifold/proto/manifold/v1"
)

func ask(handler http.Handler, url, token string) (string, int) {
	request, response := httptest.NewRequest(http.MethodGet, url, nil), httptest.NewRecorder()
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	handler.ServeHTTP(response, request)
	return response.Body.String(), response.Code
}

func TestStatesBecomeSeriesUntilTheyAreStale(t *testing.T) {
	servicetest.Run(t, servicetest.Setup{File: "machine: rig"}, func(t *testing.T, m *servicetest.Machine) {
		in := m.Bus.Inbox(t.Context())
		board := vitals.Watch(m.Bus, in, ">")
		handler := routes("rig", func() view { in.Drain(); return view{board.Fresh(), board.Judge([]string{"broker", "slavebus"})} })
		expect := func(path string, status int, wanted ...string) {
			t.Helper()
			body, got := ask(handler, path, "")
			for _, text := range wanted {
				if text, absent := strings.CutPrefix(text, "!"); strings.Contains(body, text) == absent || got != status {
					t.Fatalf("%s: %d; wrong about %s:\n%s", path, got, text, body)
				}
			}
		}

		other := m.Connect("slavebus")
		bus.Publish(other, bus.Health, "slavebus", &pb.Health{Service: "slavebus", Status: pb.ServiceStatus_SERVICE_STATUS_RUNNING,
			Problems: []string{"tilt: no answer"}, Lines: []*pb.LineCounters{{Port: `/dev/"a"`, LoadPercent: 41.5, Timeouts: 3}}})
		bus.Publish(other, bus.BlockState, "клапаны", &pb.BlockState{Online: true, SupplyV: proto.Float64(24), AnalogInputsMa: []float64{4, 12},
			Outputs: map[string]float64{"ao1": 50}, Engine: &pb.EngineReadings{SpeedRpm: 900}})
		bus.Publish(other, bus.ControllerState, "", &pb.ControllerState{Mode: "travel",
			Signals: []*pb.ControllerSignal{{Name: "oil", Value: proto.Float64(61)}, {Name: "oil", Value: proto.Float64(1)}, {Name: "cut"}},
			Modes:   []*pb.ControllerMode{{Name: "boom", Values: []*pb.ControllerValue{{Name: "height", Value: 2}}}}})
		bus.Publish(other, bus.FaultsState, "", &pb.FaultsState{Active: []*pb.Fault{{Name: "FAIL_CONNECTION", Source: "tilt"}}})
		time.Sleep(10 * time.Millisecond)
		expect("/metrics", http.StatusOK,
			`manifold_service_up{machine="rig",service="slavebus"} 1`,
			`manifold_line_load_percent{machine="rig",port="/dev/\"a\"",service="slavebus"} 41.5`,
			"# TYPE manifold_line_timeouts_total counter",
			`manifold_slavebus_supply_v{device="клапаны",machine="rig"} 24`,
			`manifold_slavebus_analog_inputs_ma{device="клапаны",machine="rig",number="2"} 12`,
			`manifold_slavebus_outputs{device="клапаны",machine="rig",name="ao1"} 50`,
			`manifold_slavebus_engine_speed_rpm{device="клапаны",machine="rig"} 900`,
			`manifold_controller_armed{machine="rig"} 0`,
			`manifold_controller_signals_value{machine="rig",name="oil"} 61`,
			`manifold_controller_modes_values_value{machine="rig",name="boom",values_name="height"} 2`,
			`manifold_fault_active{fault="FAIL_CONNECTION",machine="rig",source="tilt"} 1`,
			`manifold_estop_engaged{machine="rig",service="broker"} 0`,
			"!manifold_slavebus_temperature_c", `!name="cut"`)
		expect("/healthz", http.StatusOK, `"ok":true`)
		expect("/readyz", http.StatusServiceUnavailable, "tilt: no answer")

		for range 20 {
			time.Sleep(100 * time.Millisecond)
			in.Drain()
		}
		expect("/metrics", http.StatusOK, `service="slavebus"} 0`, `manifold_service_up{machine="rig",service="broker"} 1`, "!supply_v", "!armed")
		expect("/healthz", http.StatusServiceUnavailable, `"service":"slavebus","status":"silent"`)
	})
}

func TestOnlyLoopbackOrTheTokenIsLetIn(t *testing.T) {
	if _, err := config.Parse("m.yaml", "machine: rig\nmetrics: {listen: \"0.0.0.0:9464\"}"); err == nil || !strings.Contains(err.Error(), "token_file") {
		t.Error(err)
	}
	inside := http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	for _, c := range []struct {
		token, given, host string
		status             int
	}{
		{"", "", "127.0.0.1:9464", 200}, {"", "", "localhost", 200}, {"", "", "[::1]", 200}, {"", "", "page.example:9464", 403},
		{"right", "right", "gateway.example", 200}, {"right", "wrong", "127.0.0.1", 401}, {"right", "", "127.0.0.1", 401},
	} {
		if _, status := ask(guard(c.token, inside), "http://"+c.host+"/metrics", c.given); status != c.status {
			t.Error(c, status)
		}
	}
}
