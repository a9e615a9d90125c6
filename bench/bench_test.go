package main

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

func TestTheReferenceBus(t *testing.T) {
	bytes := 0
	for _, k := range referenceBus {
		bytes += k.requestBytes + k.replyBytes()
	}
	if got := fmt.Sprint(bytes, " ", ms(wireRound()), " ", ms(leverFloor())); got != "183 20.75 ms 5.04 ms" {
		t.Fatal(got)
	}
}

func TestASkippedSentenceWaitsForALaterOne(t *testing.T) {
	sent := []sentence{{100, 10}, {200, 11}, {300, 12}, {400, 13}}
	heard := []request{
		{block: valves, ended: 90, duty: 10}, {block: tilt, ended: 110, duty: 10}, {block: valves, ended: 150, duty: 10},
		{block: valves, ended: 250, duty: 10}, {block: valves, ended: 330, duty: 12}, {block: valves, ended: 450, duty: 12},
	}
	if got := latencies(sent, heard); !slices.Equal(got, sample{50, 130, 30}) {
		t.Fatal([]time.Duration(got))
	}
}

func TestALongHoldUpLosesNoLaterSentence(t *testing.T) {
	var sent []sentence
	for i := range 70 {
		sent = append(sent, sentence{1, byte(i)})
	}
	if got := latencies(sent, []request{{block: valves, ended: 2, duty: 69}}); len(got) != 70 {
		t.Fatal(len(got))
	}
}

func TestPercentiles(t *testing.T) {
	var s sample
	for i := range time.Duration(200) {
		s = append(s, 200-i)
	}
	if got := []time.Duration{s.percentile(0), s.percentile(50), s.percentile(99), s.percentile(100)}; !slices.Equal(got, []time.Duration{1, 100, 198, 200}) {
		t.Fatal(got)
	}
}

func TestTheLastBlockToHearZeroCounts(t *testing.T) {
	heard := []request{{block: 1, ended: 1, duty: 50}, {block: 0, ended: 2}, {block: 2, ended: 3}, {block: 1, ended: 4}, {block: motor, ended: 5}, {block: 0, ended: 6}}
	if got := lastZeroed(heard); got != 4 {
		t.Fatal(got)
	}
}
