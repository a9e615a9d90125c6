package channel

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// Socket is what the channels over IP have in common.
type Socket struct {
	// Interface, if set, is the only network interface that the channel uses.
	Interface string
	// DSCP marks the IP packets, 0 to 63.
	DSCP int
	// Priority, 0 to 6, orders the packets in this host's queues, and a VLAN's egress map turns it into the 802.1p priority.
	Priority int
}

func (s Socket) control(network, _ string, raw syscall.RawConn) error {
	var err error
	closed := raw.Control(func(fd uintptr) { err = s.apply(network, int(fd)) })
	return errors.Join(closed, err)
}

func (s Socket) apply(network string, fd int) error {
	if s.Interface != "" {
		if err := unix.BindToDevice(fd, s.Interface); err != nil {
			return fmt.Errorf("cannot use interface %s (%w); `ip link` lists those that exist", s.Interface, err)
		}
	}
	options := [][3]int{
		{unix.IPPROTO_IP, unix.IP_TOS, s.DSCP << 2},
		{unix.SOL_SOCKET, unix.SO_PRIORITY, s.Priority}, // after IP_TOS, which overwrites it
	}
	if strings.HasSuffix(network, "6") {
		options = append(options, [3]int{unix.IPPROTO_IPV6, unix.IPV6_TCLASS, s.DSCP << 2})
	}
	if strings.HasPrefix(network, "tcp") {
		options = append(options,
			// Without these the kernel hoards old packets, and resends them for minutes.
			[3]int{unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(idleTimeout.Milliseconds())},
			[3]int{unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, 4096})
	}
	for _, o := range options {
		if err := unix.SetsockoptInt(fd, o[0], o[1], o[2]); err != nil {
			return fmt.Errorf("cannot set option %d of the socket: %w", o[1], err)
		}
	}
	return nil
}

func (s Socket) listener() *net.ListenConfig {
	config := &net.ListenConfig{Control: s.control}
	config.SetMultipathTCP(false) // its sockets refuse the options above
	return config
}

func (s Socket) dial(ctx context.Context, address string) (net.Conn, error) {
	return (&net.Dialer{Control: s.control, Timeout: idleTimeout}).DialContext(ctx, "tcp", address)
}
