package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"manifold/client"
	"manifold/internal/config"
	"manifold/internal/demo"
	"manifold/services/console"
	"manifold/services/console/access"
	"manifold/services/console/breakable"
)

func init() {
	demoCommand.Flags().String("console", "", "serve the console on this `HOST:PORT` (default: port 8080, or a free one)")
	demoHooks = append(demoHooks, addDemoConsole)
	register(part{service: console.Service, commands: []*cobra.Command{{
		Use: "password", GroupID: groupRun, Args: cobra.NoArgs,
		Short: "Turn a password into the password_hash of a console user",
		Long:  "Turn a password into the password_hash of a console user. It asks twice, or reads one line from a pipe.",
		RunE:  hashPassword,
	}}})
}

func hashPassword(cmd *cobra.Command, _ []string) error {
	password, err := readPassword(cmd)
	if err != nil {
		return err
	}
	hash, err := access.Hash(password)
	return sayIfDone(cmd, err, "%s", hash)
}

func readPassword(cmd *cobra.Command) (string, error) {
	if !isTerminal(os.Stdin) {
		line, _ := bufio.NewReader(io.LimitReader(cmd.InOrStdin(), 1<<10)).ReadString('\n')
		return strings.TrimRight(line, "\r\n"), nil
	}
	var answers [2]string
	for i, prompt := range []string{"Password: ", "Again: "} {
		cmd.PrintErr(prompt)
		answer, err := term.ReadPassword(int(os.Stdin.Fd()))
		if cmd.PrintErrln(); err != nil {
			return "", err
		}
		answers[i] = string(answer)
	}
	if answers[0] != answers[1] {
		return "", errors.New("the two passwords differ; try again")
	}
	return answers[0], nil
}

var consoleSection = regexp.MustCompile(`(?m)^console:\n`)

func addDemoConsole(_ context.Context, cmd *cobra.Command, d *demo.Demo) (bool, error) {
	address, err := demoConsoleAddress(cmd, d)
	if err != nil {
		return false, err
	}
	section := fmt.Sprintf("console:\n  listen: %q\n", address)
	if consoleSection.MatchString(d.Text) {
		d.Text = consoleSection.ReplaceAllLiteralString(d.Text, section)
	} else {
		d.Extra += section
	}
	if strings.Contains(d.Text, "name: valves,") && !strings.Contains(d.Text, "\nfirmware:") {
		d.Extra += "firmware: {valves: [echo, \"the demo only pretends to flash\", \"{file}\"]}\n"
	}
	services, simulator := breakable.Prepare(d.Services)
	d.Services, d.Simulators = services, append(d.Simulators, simulator)
	d.Notes = append(d.Notes, "Console: http://"+address)
	return false, nil
}

// demoConsoleAddress leaves the usual port to the usual demo, so that several can run side by side.
func demoConsoleAddress(cmd *cobra.Command, d *demo.Demo) (string, error) {
	wishes := []string{"127.0.0.1:0"}
	if named, _ := cmd.Flags().GetString("console"); named != "" {
		if !config.IsLoopback(named) {
			return "", usagef("the demo's console has no passwords, so --console takes a loopback address such as 127.0.0.1:8080")
		}
		wishes = []string{named}
	} else if d.Listen == client.DemoAddress {
		wishes = []string{config.Defaults[console.Config]().Listen, wishes[0]}
	}
	var err error
	for _, wish := range wishes {
		var listener net.Listener
		if listener, err = net.Listen("tcp", wish); err == nil {
			return listener.Addr().String(), listener.Close()
		}
	}
	return "", fmt.Errorf("%w; give --console another address", err)
}
