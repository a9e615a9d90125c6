package settings

import (
	"regexp"
	"strconv"
	"strings"

	"manifold/internal/config"
)

var (
	needsNoQuotes = regexp.MustCompile(`^(-?[\p{L}\p{N}_./°]|\+\d)([\p{L}\p{N}_./°+ -]*[\p{L}\p{N}_./°])?$`)
	meansOther    = regexp.MustCompile(`^(?i:null|\.\.\..*)$| - `)
)

func renderText(text string) string {
	if needsNoQuotes.MatchString(text) && !meansOther.MatchString(text) {
		return text
	}
	return strconv.Quote(text)
}

// Render writes a value as YAML on one line.
func Render(v *config.Value) string {
	var parts []string
	for i, item := range v.Items {
		if v.Shape == config.Map {
			parts = append(parts, renderText(v.Keys[i])+": "+Render(item))
		} else {
			parts = append(parts, Render(item))
		}
	}
	switch v.Shape {
	case config.Scalar:
		return renderText(v.Text)
	case config.List:
		return "[" + strings.Join(parts, ", ") + "]"
	case config.Map:
		return "{" + strings.Join(parts, ", ") + "}"
	case config.Empty:
	}
	return "null"
}

// renderSection writes what follows a new section's colon, with an entry on each line.
func renderSection(v *config.Value) string {
	if len(v.Items) == 0 {
		return " " + Render(v)
	}
	var text strings.Builder
	for i, item := range v.Items {
		lead := "-"
		if v.Shape == config.Map {
			lead = renderText(v.Keys[i]) + ":"
		}
		text.WriteString("\n  " + lead + " " + Render(item))
	}
	return text.String()
}
