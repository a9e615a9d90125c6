package rotctld

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// request is one command of a line.
type request struct {
	command   *command // nil when unknown or short of arguments
	args      []string
	separator string // between the records of an extended reply; empty for a plain one
	err       error
}

// parseLine reads the commands of one line. What cannot be read ends the line,
// as a request with an error.
func parseLine(line string) []request {
	line, _, _ = strings.Cut(line, "#")
	var requests []request
	for words := strings.Fields(line); len(words) > 0; {
		var r request
		r, words = parseRequest(words)
		requests = append(requests, r)
	}
	return requests
}

func parseRequest(words []string) (r request, rest []string) {
	word, rest := words[0], words[1:]
	switch first := word[:1]; {
	case first == "+":
		r.separator, word = "\n", word[1:]
	case len(word) > 1 && isSeparator(rune(word[0])):
		r.separator, word = first, word[1:]
	}
	c := find(word)
	if c == nil && len(word) > 1 && decimal.MatchString(word[1:]) { // "P10 20"
		if glued := find(word[:1]); glued != nil && glued.args > 0 {
			c, rest = glued, append([]string{word[1:]}, rest...)
		}
	}
	switch {
	case c == nil:
		r.err = fmt.Errorf("%w: %.20q", errUnknownCommand, words[0])
	case len(rest) < c.args || (c.args > 0 && len(rest) > c.args && decimal.MatchString(rest[c.args])):
		// A surplus number, as in "P 10 ,5 20", means that we split the line wrongly.
		r.err = fmt.Errorf("%w: %s takes %d arguments", ErrInvalid, c.long, c.args)
	default:
		r.command, r.args = c, rest[:c.args]
		return r, rest[c.args:]
	}
	return r, nil
}

// isSeparator takes any ASCII punctuation that does not start a command.
func isSeparator(r rune) bool {
	return r <= unicode.MaxASCII && (unicode.IsPunct(r) || unicode.IsSymbol(r)) && !strings.ContainsRune(`\_?`, r)
}

func find(word string) *command {
	for i, c := range commands {
		if word != "" && (word == c.short || strings.TrimPrefix(word, `\`) == c.long) {
			return &commands[i]
		}
	}
	return nil
}

var decimal = regexp.MustCompile(`^[+-]?(\d+[.,]?\d*|[.,]\d+)$`)

// parseAngle takes a decimal comma too: clients print with their locale's.
func parseAngle(text string) (float64, error) {
	deg, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil || !decimal.MatchString(text) {
		return 0, fmt.Errorf("%w: %.20q is not an angle", ErrInvalid, text)
	}
	return deg, nil
}

var directions = map[string]Direction{
	"2": Up, "UP": Up, "4": Down, "DOWN": Down,
	"8": Left, "LEFT": Left, "CCW": Left, "16": Right, "RIGHT": Right, "CW": Right,
	"32": Up | Left, "UP_LEFT": Up | Left, "64": Up | Right, "UP_RIGHT": Up | Right,
	"128": Down | Left, "DOWN_LEFT": Down | Left, "256": Down | Right, "DOWN_RIGHT": Down | Right,
}

func parseMove(direction, speed string) (Direction, int, error) {
	d, ok := directions[strings.ToUpper(direction)]
	if !ok {
		return 0, 0, fmt.Errorf("%w: %.20q is not a direction", ErrInvalid, direction)
	}
	percent, err := strconv.Atoi(speed)
	if err != nil || percent < -1 || percent > 100 {
		return 0, 0, fmt.Errorf("%w: the speed is 1 to 100, or -1 for no change", ErrInvalid)
	}
	return d, max(percent, 0), nil
}
