package channel

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"strconv"
	"time"

	"manifold/services/link/internal/wire"
)

type udp struct {
	keeper
	queue
	socket        Socket
	local, remote string
}

// ListenUDP is a machine's end of a UDP channel.
func ListenUDP(address string, socket Socket) Channel {
	return &udp{queue: newQueue(), socket: socket, local: address}
}

// DialUDP is a station's end of a UDP channel.
func DialUDP(address string, socket Socket) Channel {
	return &udp{queue: newQueue(), socket: socket, remote: address}
}

func (u *udp) Run(ctx context.Context, deliver Deliver) {
	u.keep(ctx, func() error { return u.serve(ctx, deliver) })
}

// serve ends after a silence, so that a name is looked up again, and an interface that was made anew is bound again.
func (u *udp) serve(ctx context.Context, deliver Deliver) error {
	for ctx.Err() == nil {
		conn, machine, err := u.open(ctx)
		if err != nil {
			return err
		}
		u.opened()
		write := func(to any, packet []byte) error {
			address, ok := to.(netip.AddrPort)
			if !ok {
				address = machine
			}
			_ = conn.SetWriteDeadline(time.Now().Add(maxWait))
			if _, err := conn.WriteToUDPAddrPort(packet, address); err != nil {
				u.problem.Store(new(err.Error())) // no route just now: the socket itself is sound
			} else {
				u.opened()
			}
			return nil
		}
		err = u.pump(ctx, func() error { return readUDP(conn, deliver) }, write, func() { _ = conn.Close() })
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
	}
	return nil
}

// open leaves a station's socket unconnected: a machine with two addresses may answer from the other.
func (u *udp) open(ctx context.Context) (*net.UDPConn, netip.AddrPort, error) {
	local, machine := u.local, netip.AddrPort{}
	if u.remote != "" {
		var err error
		if machine, err = resolve(ctx, u.remote); err != nil {
			return nil, machine, err
		}
		if local = ":0"; machine.Addr().IsLoopback() {
			local = netip.AddrPortFrom(machine.Addr(), 0).String()
		}
	}
	conn, err := u.socket.listener().ListenPacket(ctx, "udp", local)
	if err != nil {
		return nil, machine, err
	}
	return conn.(*net.UDPConn), machine, nil
}

func resolve(ctx context.Context, address string) (netip.AddrPort, error) {
	if literal, err := netip.ParseAddrPort(address); err == nil {
		return literal, nil
	}
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return netip.AddrPort{}, err
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return netip.AddrPort{}, err
	}
	chosen := ips[0].Unmap()
	for _, ip := range ips {
		if ip = ip.Unmap(); ip.Is4() && !chosen.Is4() { // as a listener on the same name chooses
			chosen = ip
		}
	}
	return netip.AddrPortFrom(chosen, uint16(port)), nil
}

func readUDP(conn *net.UDPConn, deliver Deliver) error {
	buf := make([]byte, wire.MaxPacketBytes+1) // one more, so that an overlong packet is seen to be so
	for {
		_ = conn.SetReadDeadline(time.Now().Add(idleTimeout))
		n, from, err := conn.ReadFromUDPAddrPort(buf)
		if err != nil {
			return err
		}
		deliver(from, bytes.Clone(buf[:n]))
	}
}
