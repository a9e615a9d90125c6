package config

// Check lets a Named stand as a whole section: it asks each value that has a
// method CheckAs(*Checker, *string) to check itself under its name.
func (n Named[T]) Check(c *Checker) {
	for i := range n {
		if value, ok := any(&n[i].Value).(interface{ CheckAs(*Checker, *string) }); ok {
			value.CheckAs(c, &n[i].Name)
		}
	}
}
