package mono

import (
	"testing"
	"time"
)

func TestASleeperIsNeverEarlyWhateverItsLead(t *testing.T) {
	var s Sleeper
	defer s.Close()
	for i := range 200 {
		s.lead = longestLead
		until := Now().Add(time.Duration(2*i) * time.Microsecond)
		if s.Until(until); Now() < until {
			t.Fatal(Until(until), "early")
		}
	}
}
