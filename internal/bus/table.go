// Package bus is the one way onto NATS. Its subject table (the subjects_*.go
// files) gives every subject a type, a period and its senders; typed publishing,
// taps, staleness, permissions and the subject page all come from that table.
package bus

import (
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Kind is the second word of a subject.
type Kind string

// The kinds of subject.
const (
	State   Kind = "state"
	Command Kind = "cmd"
	Event   Kind = "event"
	Wire    Kind = "wire"
)

// Any stands for every device in a subscription.
const Any = "*"

// Roles that are not services. A service's role is its name.
const (
	RoleOperator = "operator"
	RoleTap      = "tap"
	RoleSim      = "sim"
)

// Operators are the roles that speak for a person.
var Operators = []string{RoleOperator, "console", "link"}

// Row describes MACHINE.KIND.SERVICE[.DEVICE][.VERB].
type Row struct {
	Kind      Kind
	Service   string
	PerDevice bool
	Verb      string
	// Period is the longest that a running service leaves between two states.
	Period time.Duration
	// Life is the furthest ahead that a command's deadline may lie.
	Life time.Duration
	// Stop marks a command that only ever stops something. It is never too late,
	// needs no deadline, and every role that may publish may send it.
	Stop     bool
	Recorded bool
	// From lists the roles that may publish. It defaults to Operators for a
	// command, and to the service for the rest.
	From []string
	// Own lets each service publish under its own name, in place of the device or of a * service.
	Own bool
	// Result is an example of what a command's reply carries, if anything.
	Result proto.Message
	Doc    string

	// Type is filled in by define.
	Type protoreflect.MessageType
}

// Topic is a row whose messages are of type T.
type Topic[T proto.Message] struct{ *Row }

var table []*Row

func define[T proto.Message](row Row) Topic[T] {
	var example T
	row.Type = example.ProtoReflect().Type()
	switch {
	case row.From != nil || row.Own:
	case row.Kind == Command:
		row.From = Operators
	default:
		row.From = []string{row.Service}
	}
	table = append(table, &row)
	return Topic[T]{&row}
}

// Table returns every row, sorted by subject.
func Table() []*Row {
	return slices.SortedFunc(slices.Values(table), func(a, b *Row) int {
		return strings.Compare(a.Subject("", Any), b.Subject("", Any))
	})
}

// Subject spells the row's subject. A row that is not per device ignores device.
func (r *Row) Subject(machine, device string) string {
	subject := machine + "." + string(r.Kind) + "." + r.Service
	if r.PerDevice {
		subject += "." + device
	}
	if r.Verb != "" {
		subject += "." + r.Verb
	}
	return subject
}

// StaleAfter is the age at which a state means that its service is gone.
func (r *Row) StaleAfter() time.Duration { return 3 * r.Period }

// Lookup finds a subject's row and the device that it names.
func Lookup(subject string) (row *Row, device string, ok bool) {
	words := strings.Split(subject, ".")
	if len(words) < 3 {
		return nil, "", false
	}
	for _, r := range table {
		if string(r.Kind) != words[1] || (r.Service != words[2] && r.Service != Any) {
			continue
		}
		rest := words[3:]
		switch {
		case !r.PerDevice && strings.Join(rest, ".") == r.Verb:
			return r, "", true // a fixed subject wins over a device of the same name
		case r.PerDevice && len(rest) > 0 && strings.Join(rest[1:], ".") == r.Verb:
			row, device = r, rest[0]
		}
	}
	return row, device, row != nil
}

// Matches reports whether a pattern with NATS wildcards covers the subject.
func Matches(pattern, subject string) bool {
	for {
		want, patternRest, patternMore := strings.Cut(pattern, ".")
		word, subjectRest, subjectMore := strings.Cut(subject, ".")
		switch {
		case want == ">":
			return true
		case want != Any && want != word:
			return false
		case !patternMore || !subjectMore:
			return patternMore == subjectMore
		}
		pattern, subject = patternRest, subjectRest
	}
}

// ValidPattern reports whether NATS would take pattern in a subscription.
func ValidPattern(pattern string) bool {
	words := strings.Split(pattern, ".")
	for i, word := range words {
		if word == "" || strings.ContainsAny(word, " \t\r\n") || (word == ">" && i < len(words)-1) {
			return false
		}
	}
	return len(pattern) <= maxSubjectBytes
}

const maxSubjectBytes = 512
