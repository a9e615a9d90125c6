package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"manifold/client"
	"manifold/internal/config"
	"manifold/internal/display"
)

// say prints a line of a command's result on standard output.
func say(cmd *cobra.Command, format string, args ...any) {
	_, _ = fmt.Fprintln(cmd.OutOrStdout(), display.Harmless(fmt.Sprintf(format, args...)))
}

// sayIfDone prints the line unless the command failed, and returns its error.
func sayIfDone(cmd *cobra.Command, err error, format string, args ...any) error {
	if err == nil {
		say(cmd, format, args...)
	}
	return err
}

func printError(cmd *cobra.Command, err error) {
	text := "manifold: " + err.Error()
	if refusal, ok := errors.AsType[client.Refusal](err); ok && len(refusal) > 1 {
		text = "manifold: refused:\n  - " + strings.Join(refusal, "\n  - ")
	} else if _, ok := errors.AsType[config.Problems](err); ok {
		text = err.Error() // FILE:LINE: first, where editors look for it
	}
	cmd.PrintErrln(display.Harmless(text))
}

func addJSONFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("json", false, "print one JSON object a line")
	return cmd
}

func wantsJSON(cmd *cobra.Command) bool {
	asJSON, _ := cmd.Flags().GetBool("json")
	return asJSON
}

func printJSON(cmd *cobra.Command, m client.Message) error {
	text, err := m.JSON()
	if err == nil {
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", text)
	}
	return err
}

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

func addYesFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolP("yes", "y", false, "do not ask for confirmation")
	return cmd
}

// confirm asks before something risky, unless --yes is given. Anything but yes refuses.
func confirm(cmd *cobra.Command, question string) error {
	if yes, _ := cmd.Flags().GetBool("yes"); yes {
		return nil
	}
	cmd.PrintErr(display.Harmless(question), " [y/N] ")
	answers := make(chan string, 1)
	go func() {
		answer, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n')
		answers <- strings.ToLower(strings.TrimSpace(answer))
	}()
	select {
	case answer := <-answers:
		if answer == "y" || answer == "yes" {
			return nil
		}
	case <-cmd.Context().Done():
	}
	return errors.New("not confirmed, so nothing was done; answer y, or give --yes")
}

// newProgressBar draws on standard error, and only if that is a terminal.
func newProgressBar(total int, description string) *progressbar.ProgressBar {
	return progressbar.NewOptions(total, progressbar.OptionSetDescription(description), progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetVisibility(isTerminal(os.Stderr)), progressbar.OptionSetPredictTime(false),
		progressbar.OptionThrottle(50*time.Millisecond), progressbar.OptionClearOnFinish())
}
