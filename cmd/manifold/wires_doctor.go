package main

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/actor"
	"manifold/internal/doctor"
)

func init() {
	register(part{commands: []*cobra.Command{addJSONFlag(addYesFlag(&cobra.Command{
		Use: "doctor -c FILE", GroupID: groupInspect, Args: cobra.NoArgs, RunE: runDoctor,
		Short: "Check a running or stopped gateway, and name each fault's cause and cure",
		Long: "Check every port of the file. One whose service runs is judged by what that reports. Any other is opened,\n" +
			"listened to, and sent reads and safe frames; the doctor asks before one that stops an engine or starts a fan.",
	}))}})
}

func runDoctor(cmd *cobra.Command, _ []string) error {
	m, err := loadMachine(cmd)
	if err != nil {
		return err
	}
	chosen, err := actor.Select(services(), m, nil)
	if err != nil {
		return err
	}
	options := doctor.Options{Confirm: func(question string) bool { defer cmd.PrintErrln(); return confirm(cmd, question) == nil }}
	for _, service := range chosen {
		options.Services = append(options.Services, service.Name)
	}
	reach, err := clientOptions(cmd)
	if err == nil {
		options.Client, err = client.Connect(cmd.Context(), reach)
	}
	if err == nil {
		defer options.Client.Close()
	} else {
		cmd.PrintErrf("The gateway was not reached, so the ports are tried directly: %v\n", err)
	}
	counts, subject := map[doctor.Level]int{}, ""
	err = doctor.Examine(cmd.Context(), m, options, func(f doctor.Finding) {
		if counts[f.Level]++; wantsJSON(cmd) {
			_ = json.NewEncoder(cmd.OutOrStdout()).Encode(f)
			return
		}
		if f.Subject != subject {
			subject = f.Subject
			say(cmd, "%s", subject)
		}
		if say(cmd, "  %-8s %s", f.Level, f.Cause); f.Cure != "" {
			say(cmd, "  %-8s cure: %s", "", f.Cure)
		}
	})
	summary := fmt.Sprintf("faults: %d, warnings: %d", counts[doctor.Fault], counts[doctor.Warning])
	switch {
	case err != nil:
		return err
	case counts[doctor.Fault] > 0:
		return fmt.Errorf("%s", summary)
	case !wantsJSON(cmd):
		say(cmd, "%s", summary)
	}
	return nil
}
