package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/bus"
	"manifold/internal/logging"
	"manifold/internal/simkit"
	"manifold/machines"
	"manifold/services/link"
	"manifold/services/link/channel"
	linksim "manifold/services/link/sim"
)

const stationFolder = "station"

// RunRemote is Run for a machine that is driven from a station, over simulated channels that can be cut.
func (d Demo) RunRemote(ctx context.Context) error {
	if d.Dir == "" {
		dir, err := os.MkdirTemp("", "manifold-demo-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }()
		d.Dir = dir
	}
	var err error
	if d.Text, err = onLoopback("link-machine.yaml"); err != nil {
		return err
	}
	flag := ""
	if d.Listen != client.DemoAddress {
		flag = " -c " + filepath.Join(d.Dir, "machine.yaml")
	}
	d.Notes = append(d.Notes,
		fmt.Sprintf("Cut a channel: manifold sim set%s wifi cut on (or off; also radio and wire; also loss 30, delay 50ms, hold on)", flag),
		fmt.Sprintf("Drive: manifold arm%s, then manifold sim set%s levers left 50", flag, flag),
		"At the station: manifold link status -c "+filepath.Join(d.Dir, stationFolder, "machine.yaml")+" (or status, why, arm, estop)")
	station := d
	d.Simulators = append(slices.Clone(d.Simulators), simkit.Simulator{Section: link.Service.Name, Attach: station.attachStation})
	return d.Run(ctx)
}

var networkChannel = regexp.MustCompile(`(udp|tcp): "[^"]*"`)

// onLoopback returns an example with its network channels on free ports of this host alone.
func onLoopback(example string) (string, error) {
	text, err := machines.Files.ReadFile(example)
	moved := networkChannel.ReplaceAllStringFunc(string(text), func(setting string) string {
		address, portErr := freeAddress()
		err = cmp.Or(err, portErr)
		return fmt.Sprintf("%s: %q", setting[:3], address)
	})
	return moved, err
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

// attachStation runs a whole station, paired and joined to the machine, as a part of the machine's rig.
func (d Demo) attachStation(rig *simkit.Rig) error {
	dir := filepath.Join(d.Dir, stationFolder)
	text, textErr := onLoopback("link-station.yaml")
	listen, listenErr := freeAddress()
	if err := errors.Join(textErr, listenErr, claimDir(dir)); err != nil {
		return err
	}
	logFile, err := os.Create(filepath.Join(dir, logName))
	if err != nil {
		return err
	}
	station, err := Rewire(text, Rewiring{Dir: dir, Name: client.DemoMachine, Listen: listen})
	if err != nil {
		return errors.Join(err, logFile.Close())
	}
	log, flush := logging.New(logFile, slog.LevelInfo, false)
	near, far := link.Section.Of(station), link.Section.Of(rig.Machine)
	services, servicesErr := actor.Select(d.Services, station, nil)
	controls, err := simkit.Start(station, d.Simulators...)
	if err = errors.Join(err, servicesErr, pair(far, near)); err != nil {
		flush()
		return errors.Join(err, logFile.Close())
	}
	for _, name := range controls.Names() {
		rig.Add(name, knobs(controls.Knobs(name)))
	}
	local := &bus.Local{}
	controls.Listen(bus.Options{Machine: client.DemoMachine, Address: listen, Role: bus.RoleSim, Dial: local.Dial})
	for i := range near.Channels {
		join(rig, &near.Channels[i], &far.Channels[i], log)
	}
	rig.Go(func(ctx context.Context) {
		defer func() { controls.Close(); flush(); _ = logFile.Close() }()
		if err := actor.Run(ctx, station, services, actor.Options{Log: log, Local: local}); err != nil {
			log.Error("the station ended", "cause", err)
		}
	})
	return nil
}

type knobs simkit.Knobs

func (k knobs) Knobs() simkit.Knobs { return simkit.Knobs(k) }

func pair(machine, station *link.Config) error {
	name := station.StationNames()[0]
	if _, err := machine.Pair(name, false); err != nil {
		return err
	}
	key, err := os.ReadFile(machine.KeyFile(name))
	if err != nil {
		return err
	}
	return errors.Join(os.MkdirAll(string(station.Keys), 0o700), os.WriteFile(station.KeyFile(name), key, 0o600))
}

// join puts a simulated medium between the two ends of a channel, and its knobs on the rig.
func join(rig *simkit.Rig, station, machine *link.Channel, log *slog.Logger) {
	radio, socket := &linksim.Radio{Baud: station.Baud}, channel.Socket{}
	rig.Add(string(station.Name), &radio.Medium)
	rig.Go(func(ctx context.Context) {
		switch station.Kind() {
		case "udp":
			radio.Relay(ctx, channel.ListenUDP(station.UDP, socket), channel.DialUDP(machine.UDP, socket))
		case "tcp":
			radio.Relay(ctx, channel.ListenTCP(station.TCP, socket), channel.DialTCP(machine.TCP, socket))
		default:
			if err := radio.RunOnPTYs(ctx, station.Serial, machine.Serial); err != nil {
				log.Error("no simulated radio", "cause", err)
			}
		}
	})
}

// RemoteDrive is the script of RunRemote.
func RemoteDrive(h *Hands) error {
	var cut []string
	mend := func() {
		for _, name := range cut {
			h.Check(h.Rig.Set(name, "cut", "off"))
		}
		cut = nil
	}
	defer mend()
	step := func(text string, percent float64, channels ...string) {
		h.Say(text)
		h.Move("levers", "left", percent)
		h.Move("levers", "right", percent)
		for _, name := range channels {
			cut = append(cut, name)
			h.Set(name, "cut", "on")
		}
		h.Wait(2 * time.Second)
	}
	h.Say("Arm, with the station's levers at neutral")
	h.Do(h.Client.Arm)
	step("Drive ahead, over radio, Wi-Fi and wire at once", 50)
	step("The wire is cut, and the machine drives on", 60, "wire")
	step("The Wi-Fi goes too: the radio alone carries the controls, at 9600 bit/s", 40, "wifi")
	step("The radio goes as well: the valves close within 300 ms", 40, "radio")
	mend()
	step("All three are back, but nothing moves until neutral and arm", 40)
	step("Levers to neutral", 0)
	return h.Err()
}
