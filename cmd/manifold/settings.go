package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/user"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"manifold/internal/config"
	"manifold/internal/settings"
	"manifold/internal/textfile"
)

func init() {
	group := &cobra.Command{Use: "settings", GroupID: groupRun, Short: "Change the machine file of a running gateway, and go back to an earlier one"}
	group.AddCommand(
		addJSONFlag(&cobra.Command{Use: "get KEY", Short: "Print what the file says at a key", Args: cobra.ExactArgs(1),
			Example: "  manifold settings get slavebus[0].blocks.valves", RunE: withEditor(getSetting)}),
		changeCommand("set KEY=VALUE...", "Set values, keeping the file's comments", cobra.MinimumNArgs(1), setChange),
		changeCommand("unset KEY...", "Remove keys or list entries", cobra.MinimumNArgs(1), unsetChange),
		changeCommand("apply [FILE]", "Apply another file's text, or the machine file as it has been edited", cobra.MaximumNArgs(1), fileChange),
		changeCommand("restore VERSION", "Go back to a kept version", cobra.ExactArgs(1), func(args []string) (settings.Change, error) {
			number, err := versionNumber(args[0])
			return settings.Change{Restore: number}, err
		}),
		addJSONFlag(&cobra.Command{Use: "history", Short: "List the kept versions", Args: cobra.NoArgs, RunE: withEditor(listVersions)}),
		&cobra.Command{Use: "show VERSION", Short: "Print a kept version", Args: cobra.ExactArgs(1), RunE: withEditor(showVersion)},
		&cobra.Command{Use: "diff VERSION [VERSION]", Short: "Compare a kept version with another, or with the file", Args: cobra.RangeArgs(1, 2), RunE: withEditor(diffVersions)},
	)
	register(part{commands: []*cobra.Command{group}})
}

func withEditor(work func(cmd *cobra.Command, editor settings.Editor, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if configPath(cmd) == "" {
			return usagef("name the machine file with -c FILE or MANIFOLD_CONFIG")
		}
		return work(cmd, settings.Editor{File: configPath(cmd)}, args)
	}
}

func addChangeFlags(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolP("dry-run", "n", false, "show the difference, and change nothing")
	cmd.Flags().Bool("force", false, "keep the change even if a device stops answering")
	cmd.Flags().StringP("note", "m", "", "`TEXT` to keep with the version")
	return addYesFlag(cmd)
}

func changeCommand(use, short string, args cobra.PositionalArgs, build func(args []string) (settings.Change, error)) *cobra.Command {
	return addChangeFlags(&cobra.Command{Use: use, Short: short, Args: args,
		RunE: withEditor(func(cmd *cobra.Command, editor settings.Editor, args []string) error {
			change, err := build(args)
			if err != nil {
				return err
			}
			return makeChange(cmd, editor, change)
		})})
}

// The note names keys only: a value may be a secret, and the history's list is shown more widely than its texts.
func setChange(args []string) (change settings.Change, err error) {
	change.Note = "set"
	for _, arg := range args {
		key, value, ok := strings.Cut(arg, "=")
		path, err := settings.ParsePath(strings.TrimSpace(key))
		if !ok || err != nil {
			return change, usagef("%.80q is not KEY=VALUE; write it as in slavebus[0].echo=true", arg)
		}
		change.Edits, change.Note = append(change.Edits, settings.Edit{Path: path, Value: []byte(value)}), change.Note+" "+path.String()
	}
	return change, nil
}

func unsetChange(args []string) (settings.Change, error) {
	change := settings.Change{Note: "unset " + strings.Join(args, " ")}
	for _, arg := range args {
		path, err := settings.ParsePath(arg)
		if err != nil {
			return change, usageError{err}
		}
		change.Edits = append(change.Edits, settings.Edit{Path: path, Remove: true})
	}
	return change, nil
}

func fileChange(args []string) (settings.Change, error) {
	if len(args) == 0 {
		return settings.Change{Note: "edited in place"}, nil
	}
	text, err := textfile.Read(args[0], config.MaxFileBytes)
	return settings.Change{Text: &text, Note: "from " + args[0]}, err
}

// makeChange shows a change, asks, and applies it.
func makeChange(cmd *cobra.Command, editor settings.Editor, change settings.Change) error {
	preview, err := editor.Preview(change)
	if err != nil {
		return err
	}
	if preview.Diff != "" {
		say(cmd, "%s", strings.TrimSuffix(preview.Diff, "\n"))
	}
	if err := preview.Err(); err != nil {
		return err
	}
	if preview.Diff == "" && change.Edits != nil {
		say(cmd, "the file says that already")
		return nil
	}
	if len(preview.Restarts) > 0 {
		say(cmd, "this concerns: %s", strings.Join(preview.Restarts, ", "))
	}
	if dry, _ := cmd.Flags().GetBool("dry-run"); dry {
		return nil
	}
	if err := confirm(cmd, "Apply it? A service that restarts stops what it drives."); err != nil {
		return err
	}
	note, _ := cmd.Flags().GetString("note")
	change.Base, change.User, change.Note = preview.Base, localUser(), cmp.Or(note, change.Note)
	change.Force, _ = cmd.Flags().GetBool("force")
	result, err := editor.Apply(cmd.Context(), change)
	if err != nil {
		return err
	}
	sayWarnings(cmd, result.Warnings)
	if result.Outcome == settings.Stored {
		say(cmd, "version %d is stored; no broker is running, so each service takes it up when it next starts", result.Version)
	} else {
		say(cmd, "version %d is applied; restarted: %s", result.Version, cmp.Or(strings.Join(result.Restarted, ", "), "nothing"))
	}
	return nil
}

func sayWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		say(cmd, "warning: %s", warning)
	}
}

func localUser() string {
	if me, err := user.Current(); err == nil {
		return cmp.Or(os.Getenv("SUDO_USER"), me.Username)
	}
	return "uid " + strconv.Itoa(os.Getuid())
}

func getSetting(cmd *cobra.Command, editor settings.Editor, args []string) error {
	path, err := settings.ParsePath(args[0])
	if err != nil {
		return usageError{err}
	}
	doc, err := editor.Read()
	if err != nil {
		return err
	}
	root, err := config.ReadValues(editor.File, doc.Text)
	if err == nil {
		path, err = path.Resolve(root)
	}
	if err != nil {
		return err
	}
	switch value := root.Get(path...); {
	case value == nil:
		return fmt.Errorf("the file does not set %s; `manifold schema` has the keys and their defaults", path)
	case wantsJSON(cmd):
		return json.NewEncoder(cmd.OutOrStdout()).Encode(value)
	case value.Shape == config.Scalar:
		say(cmd, "%s", value.Text)
	default:
		say(cmd, "%s", settings.Render(value))
	}
	return nil
}

func listVersions(cmd *cobra.Command, editor settings.Editor, _ []string) error {
	versions, err := editor.Versions()
	if err == nil && len(versions) == 0 && !wantsJSON(cmd) {
		say(cmd, "no version has been kept yet")
	}
	for _, v := range versions {
		if wantsJSON(cmd) {
			err = errors.Join(err, json.NewEncoder(cmd.OutOrStdout()).Encode(v))
			continue
		}
		story := strings.Join(strings.Fields(strings.Trim(v.Note+": "+v.Reason, ": ")), " ")
		say(cmd, "%4d  %s  %-11s  %-10s  %s", v.Number, v.Time.Local().Format(time.DateTime), v.Outcome, v.User, story)
	}
	return err
}

func versionNumber(text string) (int, error) {
	number, err := strconv.Atoi(text)
	if err != nil || number < 1 {
		return 0, usagef("%.20q is not a version's number; `manifold settings history` lists them", text)
	}
	return number, nil
}

func versionText(editor settings.Editor, arg string) (string, error) {
	number, err := versionNumber(arg)
	if err != nil {
		return "", err
	}
	v, err := editor.Version(number)
	return v.Text, err
}

func showVersion(cmd *cobra.Command, editor settings.Editor, args []string) error {
	text, err := versionText(editor, args[0])
	return sayIfDone(cmd, err, "%s", strings.TrimSuffix(text, "\n"))
}

func diffVersions(cmd *cobra.Command, editor settings.Editor, args []string) error {
	from, err := versionText(editor, args[0])
	if err != nil {
		return err
	}
	to, err := editor.Read()
	if len(args) > 1 {
		to.Text, err = versionText(editor, args[1])
	}
	return sayIfDone(cmd, err, "%s", cmp.Or(strings.TrimSuffix(settings.Diff(from, to.Text), "\n"), "they are the same"))
}
