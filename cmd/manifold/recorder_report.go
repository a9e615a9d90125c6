package main

import (
	"cmp"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"manifold/client"
	"manifold/internal/config"
	"manifold/internal/report"
	"manifold/internal/textfile"
)

func init() {
	cmd := &cobra.Command{
		Use: "report", GroupID: groupInspect, Args: cobra.NoArgs,
		Short: "Pack versions, settings, statistics, faults and incidents for whoever helps",
		Long: "Pack versions, the machine file without its secrets, statistics, faults and the last incidents\n" +
			"into a zip file. It sends nothing anywhere. With -c it works on a stopped gateway too.",
		RunE: writeReport,
	}
	cmd.Flags().StringP("output", "o", "", "write this new `FILE` (default manifold-report-DATE-TIME.zip)")
	cmd.Flags().Uint16("incidents", 5, "include the last `N` incidents")
	register(part{commands: []*cobra.Command{cmd}})
}

func writeReport(cmd *cobra.Command, _ []string) (err error) {
	incidents, _ := cmd.Flags().GetUint16("incidents")
	sources := report.Sources{MachinePath: configPath(cmd), Incidents: int(incidents)}
	if sources.MachinePath != "" {
		if sources.MachineText, err = textfile.Read(sources.MachinePath, config.MaxFileBytes); err != nil {
			return err
		}
	}
	options, err := clientOptions(cmd)
	if err == nil {
		sources.Client, err = client.Connect(cmd.Context(), options)
	}
	switch {
	case err == nil:
		defer sources.Client.Close()
	case sources.MachinePath == "":
		return err
	default:
		sources.Offline = errors.New(config.RedactProblems(sources.MachineText, err))
	}
	if folder, err := recordingFolder(cmd); err == nil {
		sources.Folder = folder
	}
	path := cmp.Or(flagText(cmd, "output"), time.Now().Format("manifold-report-20060102-150405.zip"))
	var contents []string
	err = writeNewFile(path, func(out io.Writer) (err error) {
		contents, err = report.Write(cmd.Context(), out, sources)
		return err
	})
	return sayIfDone(cmd, err, "wrote %s:\n  %s", path, strings.Join(contents, "\n  "))
}
