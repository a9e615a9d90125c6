package channel

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"

	"manifold/services/link/internal/wire"
)

// Broker is an MQTT 5 broker, and the topic under which one machine's packets go.
type Broker struct {
	Address  string
	TLS      bool
	Topic    string
	User     string
	Password []byte
}

// ParseBroker reads mqtt://[USER@]HOST[:PORT]/TOPIC, or mqtts:// for TLS.
func ParseBroker(text string) (Broker, error) {
	const form = "write mqtt://HOST:PORT/TOPIC, or mqtts:// for TLS"
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Scheme != "mqtt" && u.Scheme != "mqtts" {
		return Broker{}, errors.New("this is not a broker's address; " + form)
	}
	b := Broker{TLS: u.Scheme == "mqtts", Topic: strings.Trim(u.Path, "/"), User: u.User.Username()}
	if _, given := u.User.Password(); given {
		return Broker{}, errors.New("a password here would show wherever the file does; put it in a file, and name that in password_file")
	}
	if b.Topic == "" || strings.ContainsAny(text, "+#?") {
		return Broker{}, errors.New("a topic is needed, without + # or ?; " + form)
	}
	port := u.Port()
	if port == "" {
		port = map[bool]string{false: "1883", true: "8883"}[b.TLS]
	}
	b.Address = net.JoinHostPort(u.Hostname(), port)
	return b, nil
}

type mqtt struct {
	keeper
	queue
	socket  Socket
	broker  Broker
	station string
}

// MQTT is an end of a channel through a broker: the named station's, or with no name the machine's.
// Packets go on TOPIC/from/STATION and TOPIC/to/STATION, at most once and never retained.
func MQTT(broker Broker, station string, socket Socket) Channel {
	return &mqtt{queue: newQueue(), socket: socket, broker: broker, station: station}
}

func (m *mqtt) Run(ctx context.Context, deliver Deliver) {
	m.keep(ctx, func() error {
		conn, err := m.socket.dial(ctx, m.broker.Address)
		if err != nil {
			return err
		}
		defer hangUp(ctx, conn)
		if err := m.serve(ctx, conn, deliver); err != nil {
			return fmt.Errorf("MQTT broker %s: %w", m.broker.Address, err)
		}
		return nil
	})
}

func (m *mqtt) serve(ctx context.Context, raw net.Conn, deliver Deliver) error {
	conn := raw
	if m.broker.TLS {
		host, _, _ := net.SplitHostPort(m.broker.Address)
		conn = tls.Client(raw, &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12})
	}
	client := paho.NewClient(paho.ClientConfig{
		Conn: packets.NewThreadSafeConn(conn), PacketTimeout: idleTimeout,
		OnPublishReceived: []func(paho.PublishReceived) (bool, error){func(p paho.PublishReceived) (bool, error) {
			deliver(p.Packet.Topic[strings.LastIndexByte(p.Packet.Topic, '/')+1:], p.Packet.Payload)
			return true, nil
		}},
	})
	_ = raw.SetDeadline(time.Now().Add(2 * idleTimeout))
	if err := m.join(ctx, client); err != nil {
		return err
	}
	_ = raw.SetDeadline(time.Time{})
	m.opened()

	read := func() error {
		<-client.Done()
		return errors.New("the connection was lost")
	}
	write := func(to any, packet []byte) error {
		topic := m.broker.Topic + "/from/" + m.station
		if station, ok := to.(string); ok {
			topic = m.broker.Topic + "/to/" + station
		}
		_ = raw.SetWriteDeadline(time.Now().Add(idleTimeout / 2))
		defer func() { _ = raw.SetWriteDeadline(time.Time{}) }() // or it would end the client's next ping
		_, err := client.Publish(context.WithoutCancel(ctx), &paho.Publish{Topic: topic, Payload: packet})
		return err
	}
	return m.pump(ctx, read, write, func() { hangUp(ctx, raw) })
}

// join starts a clean session, so that the broker has kept nothing for us.
func (m *mqtt) join(ctx context.Context, client *paho.Client) error {
	const noRetained, headerBytes = 2, 1024
	ack, err := client.Connect(ctx, &paho.Connect{
		ClientID: "manifold" + rand.Text()[:15], CleanStart: true, KeepAlive: uint16(idleTimeout.Seconds()),
		Username: m.broker.User, UsernameFlag: m.broker.User != "",
		Password: m.broker.Password, PasswordFlag: len(m.broker.Password) > 0,
		Properties: &paho.ConnectProperties{
			ReceiveMaximum:     new(uint16(queueLength)),
			MaximumPacketSize:  new(uint32(wire.MaxPacketBytes + headerBytes)),
			RequestProblemInfo: true,
		},
	})
	if err != nil && ack != nil {
		return fmt.Errorf("%w; check the user name and password_file, and that the broker speaks MQTT 5", err)
	} else if err != nil {
		return err
	}
	topic := m.broker.Topic + "/to/" + m.station
	if m.station == "" {
		topic = m.broker.Topic + "/from/+"
	}
	_, err = client.Subscribe(ctx, &paho.Subscribe{Subscriptions: []paho.SubscribeOptions{{Topic: topic, RetainHandling: noRetained}}})
	return err
}
