package estop

// StopIDs identifies the stops that hold now, so that a service that acts once
// on each stop can tell, after a restart, which it has acted on.
func (l *Latch) StopIDs() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	var ids []string
	for _, stop := range l.ledger.stops {
		ids = append(ids, stop.Id)
	}
	return ids
}
