package channel

import (
	"bytes"
	"context"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func freeAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	return listener.Addr().String()
}

func run(t *testing.T, c Channel, deliver Deliver) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { c.Run(ctx, deliver) })
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return stop
}

func runEcho(t *testing.T, machine Channel) (stop func()) { return run(t, machine, machine.Send) }

// runStation returns a check that a packet, sent as often as it takes, comes back whole.
func runStation(t *testing.T, station Channel) (echoes func(packet []byte)) {
	back := make(chan []byte, 1000)
	run(t, station, func(_ any, packet []byte) { back <- packet })
	return func(packet []byte) {
		t.Helper()
		for range 500 {
			station.Send(nil, packet)
			select {
			case got := <-back:
				if bytes.Equal(got, packet) {
					return
				}
			case <-time.After(20 * time.Millisecond):
			}
		}
		t.Fatalf("no echo; the problem is %q", station.Problem())
	}
}

func awaitProblem(t *testing.T, c Channel, want string) {
	t.Helper()
	for deadline := time.Now().Add(10 * time.Second); !strings.Contains(c.Problem(), want); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("the problem is %q, not %q", c.Problem(), want)
		}
	}
}

func TestAChannelFindsAMachineThatRestarts(t *testing.T) {
	for name, ends := range map[string][2]func(string, Socket) Channel{"udp": {ListenUDP, DialUDP}, "tcp": {ListenTCP, DialTCP}} {
		t.Run(name, func(t *testing.T) {
			address, socket := freeAddress(t), Socket{Interface: "lo", DSCP: 46, Priority: 6}
			echoes := runStation(t, ends[1](strings.Replace(address, "127.0.0.1", "localhost", 1), socket))
			for i := range byte(2) {
				stop := runEcho(t, ends[0](address, socket))
				echoes(bytes.Repeat([]byte{0, i, 0xFF}, 400))
				stop()
			}
		})
	}
}

func TestPacketsAreMarked(t *testing.T) {
	conn, _, err := (&udp{socket: Socket{DSCP: 46, Priority: 5}, local: "127.0.0.1:0"}).open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	raw, _ := conn.SyscallConn()
	var tos, priority int
	_ = raw.Control(func(fd uintptr) {
		tos, _ = unix.GetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TOS)
		priority, _ = unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_PRIORITY)
	})
	if tos != 0xB8 || priority != 5 {
		t.Errorf("type of service %#x, priority %d", tos, priority)
	}
}

func TestAMissingInterfaceIsNamed(t *testing.T) {
	c := ListenUDP("127.0.0.1:0", Socket{Interface: "eth9.99"})
	runEcho(t, c)
	awaitProblem(t, c, "cannot use interface eth9.99")
}

func TestIdleConnectionsDoNotKeepAStationOut(t *testing.T) {
	address := freeAddress(t)
	runEcho(t, ListenTCP(address, Socket{}))
	first := runStation(t, DialTCP(address, Socket{}))
	first([]byte("before"))
	var idle []net.Conn
	for range maxConnections {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		idle = append(idle, conn)
	}
	_ = idle[0].SetReadDeadline(time.Now().Add(idleTimeout / 2))
	if _, err := idle[0].Read(make([]byte, 1)); err == nil || strings.Contains(err.Error(), "timeout") {
		t.Errorf("the oldest idle connection was kept: %v", err)
	}
	runStation(t, DialTCP(address, Socket{}))([]byte("second"))
	first([]byte("after"))
}

func TestTheQueueKeepsOnlyWhatIsNewAndSendsTheFarewell(t *testing.T) {
	q := newQueue()
	for i := range byte(100) {
		q.Send(nil, []byte{i})
	}
	stale := <-q
	stale.at = stale.at.Add(-time.Second)
	for range queueLength - 2 {
		<-q
	}
	last := <-q
	last.at = time.Now().Add(time.Hour) // however slow this test runs
	q <- stale
	q <- last
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	var written []byte
	closed := make(chan struct{})
	_ = q.pump(ctx, func() error { <-closed; return nil },
		func(_ any, packet []byte) error { written = append(written, packet...); return nil }, func() { close(closed) })
	if !bytes.Equal(written, []byte{99}) || stale.packet[0] != 100-queueLength {
		t.Errorf("wrote %v; the oldest kept was %v", written, stale.packet)
	}
}

func TestParseBroker(t *testing.T) {
	b, err := ParseBroker("mqtts://rig@broker.example/site/rig/")
	if err != nil || b.Address != "broker.example:8883" || !b.TLS || b.Topic != "site/rig" || b.User != "rig" {
		t.Errorf("%+v, %v", b, err)
	}
	for _, bad := range []string{"", "host:1883", "http://host/a", "mqtt://host", "mqtt://host/a/#", "mqtt://host/+", "mqtt://me:secret@host/a", "mqtt://host:x/a"} {
		if _, err := ParseBroker(bad); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: %v", bad, err)
		}
	}
}
