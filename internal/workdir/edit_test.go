package workdir

import "testing"

func TestSetKeyChangesOnlyItsKey(t *testing.T) {
	for _, c := range [][2]string{
		{"# note\nmachine: a\n", "# note\nbus: {credentials: X}\nmachine: a\n"},
		{"---\nmachine: a\n", "---\nbus: {credentials: X}\nmachine: a\n"},
		{"bus: {}\n", "bus: {credentials: X}\n"},
		{"bus: {listen: \"h:1\"} # why\n", "bus: {credentials: X, listen: \"h:1\"} # why\n"},
		{"bus:\n    # порт\n    listen: h:1\n", "bus:\n    # порт\n    credentials: X\n    listen: h:1\n"},
		{"bus: {connect: c, credentials: c}\n", "bus: {connect: c, credentials: X}\n"},
		{"bus: {connect: \"ключи\", credentials: 'ключи'}\n", "bus: {connect: \"ключи\", credentials: 'X'}\n"},
		{"bus:\n  credentials: ./keys   # mine\n", "bus:\n  credentials: X   # mine\n"},
		{"bus:\n  credentials:\n    ./keys\n", "bus:\n  credentials:\n    X\n"},
		{"bus:\nmachine: a\n", "bus: {credentials: X}\nmachine: a\n"},
		{"{machine: a}", "{bus: {credentials: X}, machine: a}"},
	} {
		if got, err := setKey(c[0], "bus.credentials", "X"); got != c[1] || err != nil {
			t.Errorf("%q became %q, %v", c[0], got, err)
		}
	}
}
