package mono

import (
	"testing"
	"time"
)

func TestASleeperIsNeverEarlyWhateverItsLead(t *testing.T) {
	var s Sleeper
	defer s.Close()
	for i := range time.Duration(200) {
		s.lead = longestLead
		until := Now().Add(i * 2 * time.Microsecond)
		if s.Until(until); Now() < until {
			t.Fatal(Until(until), "early")
		}
	}
}
