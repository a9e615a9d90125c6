package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"manifold/internal/bus"
)

func init() {
	register(part{commands: []*cobra.Command{{
		Use: "credentials -c FILE", GroupID: groupRun, Args: cobra.NoArgs,
		Short: "Make the bus secret of each role that lacks one",
		RunE:  makeCredentials,
	}}})
}

func makeCredentials(cmd *cobra.Command, _ []string) error {
	m, err := loadMachine(cmd)
	if err != nil {
		return err
	}
	dir := string(m.Bus.Credentials)
	if dir == "" {
		return fmt.Errorf("%s names no folder for them; add `credentials: ./credentials` under bus", m.File)
	}
	for _, role := range roles() {
		if made, err := bus.MakeSecret(dir, role); err != nil {
			return err
		} else if made {
			say(cmd, "made %s", bus.SecretFile(dir, role))
		}
	}
	say(cmd, "every role has a secret; the broker reads them when it starts")
	return nil
}

// roles lists every service, not only a file's, so that adding a section needs no restart of the broker.
func roles() []string {
	all := []string{bus.RoleOperator, bus.RoleTap, bus.RoleSim}
	for _, service := range services() {
		all = append(all, service.Name)
	}
	return all
}
