package main

import (
	"strings"

	"github.com/spf13/cobra"

	"manifold/internal/actor"
	"manifold/internal/config"
)

func init() {
	register(part{commands: []*cobra.Command{{
		Use: "check -c FILE", GroupID: groupRun, Args: cobra.NoArgs,
		Short: "Validate a machine file: every error, with its line and cure",
		RunE:  check,
	}, {
		Use: "schema", GroupID: groupRun, Args: cobra.NoArgs,
		Short: "Print the machine file's JSON Schema, for editors",
		RunE: func(cmd *cobra.Command, _ []string) error {
			schema, err := config.Schema()
			if err == nil {
				_, err = cmd.OutOrStdout().Write(schema)
			}
			return err
		},
	}}})
}

func check(cmd *cobra.Command, _ []string) error {
	m, err := loadMachine(cmd)
	if err != nil {
		return err
	}
	chosen, err := actor.Select(services(), m, nil)
	if err != nil {
		return err
	}
	say(cmd, "machine %s is valid", m.Name)
	for _, service := range chosen {
		var devices []string
		for _, d := range m.Catalog.Devices {
			if d.Service == service.Name {
				devices = append(devices, d.Name+" ("+d.Kind+")")
			}
		}
		say(cmd, "  %s", strings.TrimSuffix(service.Name+": "+strings.Join(devices, ", "), ": "))
	}
	return nil
}
