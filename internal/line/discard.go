package line

// Discard drops what has arrived, without waiting; the gap then counts from now.
// It is how a line that expects nothing notices that its port has gone.
func (l *Line) Discard() error {
	_, err := l.drain()
	return err
}
