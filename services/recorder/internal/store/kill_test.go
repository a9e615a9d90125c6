//go:build outside

package store

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"manifold/internal/mono"
	"manifold/internal/recording"
)

const victimVariable = "RECORDER_TEST_VICTIM"

func TestMain(m *testing.M) {
	if order := os.Getenv(victimVariable); order != "" {
		fmt.Fprintln(os.Stderr, writeUntilKilled(order))
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// writeUntilKilled records on the real disk as fast as it can, and prints what has been confirmed.
func writeUntilKilled(order string) error {
	var dir string
	var life uint64
	if _, err := fmt.Sscanf(order, "%q %d", &dir, &life); err != nil {
		return err
	}
	options := testOptions(dir)
	options.Boot, options.Before, options.After = order, 2*time.Second, time.Second
	fmt.Println("0 0")
	s, err := Open(options)
	now := options.Started
	for number := life << 32; err == nil && now < options.Started.Add(time.Hour); number++ {
		now = now.Add(period)
		if err = s.Append(numberedBlock(number, now, 200)); err != nil {
			break
		}
		fmt.Println(number, 0)
		if number%5 == 1 {
			kept, _, err := s.Keep(Cause{At: now, ByHand: true})
			if err != nil {
				return err
			}
			fmt.Println(number, kept.Id)
		}
		if number%7 == 3 {
			s.Close() // as at the end of a segment
		}
		_, err = s.Settle(now)
	}
	return err
}

func TestOutsideAllThatWasConfirmedSurvives200Kills(t *testing.T) {
	folder, random := recording.Folder(t.TempDir()), rand.New(rand.NewPCG(5, 5))
	var confirmed []uint64
	var sleeper mono.Sleeper
	defer sleeper.Close()
	incidents := map[uint64]uint64{}
	for life := 1; life <= 200; life++ {
		victim := exec.CommandContext(t.Context(), os.Args[0])
		victim.Env, victim.Stderr = append(os.Environ(), fmt.Sprintf("%s=%q %d", victimVariable, folder, life)), os.Stderr
		out, err := victim.StdoutPipe()
		if err == nil {
			err = victim.Start()
		}
		if err != nil {
			t.Fatal(err)
		}
		// After some confirmations, or none, and then a part of the next write's time.
		lines, killAt := bufio.NewScanner(out), random.IntN(10)
		for i := 0; lines.Scan(); i++ {
			if i == killAt {
				sleeper.Until(mono.Now().Add(time.Duration(random.Int64N(int64(3 * time.Millisecond)))))
				_ = victim.Process.Kill()
			}
			var number, incident uint64
			if _, err := fmt.Sscan(lines.Text(), &number, &incident); err != nil {
				t.Fatal(err)
			} else if incident != 0 {
				incidents[incident] = number
			} else if number != 0 {
				confirmed = append(confirmed, number)
			}
		}
		if err := victim.Wait(); victim.ProcessState.Exited() {
			t.Fatalf("life %d ended by itself: %v", life, err)
		}
	}

	stored := numbers(t, string(folder))
	if !slices.IsSorted(stored) || len(slices.Compact(slices.Clone(stored))) != len(stored) || len(confirmed) < 400 || len(incidents) < 50 {
		t.Fatalf("%d records, out of order or twice, or too few confirmed: %d and %d incidents", len(stored), len(confirmed), len(incidents))
	}
	for _, number := range confirmed {
		if _, found := slices.BinarySearch(stored, number); !found {
			t.Errorf("record %#x was confirmed and is gone", number)
		}
	}
	files, err := folder.Incidents().List()
	if err != nil {
		t.Fatal(err)
	}
	t.Logf("%d records and %d incidents confirmed; %d and %d stored", len(confirmed), len(incidents), len(stored), len(files))
	for _, file := range files {
		held := numbers(t, file.Path)
		described, err := folder.Incident(file.Number)
		if cause := incidents[file.Number]; err != nil || (cause != 0 && (!slices.Contains(held, cause) || len(described.Causes) == 0)) {
			t.Errorf("incident %d lacks its cause: %v, %v", file.Number, described, err)
		}
		delete(incidents, file.Number)
	}
	if len(incidents) > 0 {
		t.Errorf("confirmed incidents are gone: %v", incidents)
	}
}
