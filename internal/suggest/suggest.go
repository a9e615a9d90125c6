// Package suggest matches what a person typed against what they may have meant.
package suggest

import (
	"fmt"
	"strings"
)

const mostListed = 24

// Cyrillic letters that print like Latin ones, and the separators that people swap.
var folder = strings.NewReplacer(
	"а", "a", "в", "b", "е", "e", "к", "k", "м", "m", "н", "h", "о", "o", "р", "p",
	"с", "c", "т", "t", "у", "y", "х", "x", " ", "", "\u00a0", "", "_", "", "-", "")

func fold(word string) string { return folder.Replace(strings.ToLower(word)) }

// Same returns the choice that differs from word only in case, separators or
// Cyrillic letters that look Latin.
func Same(word string, choices []string) (string, bool) {
	folded := fold(word)
	for _, choice := range choices {
		if fold(choice) == folded {
			return choice, true
		}
	}
	return "", false
}

// Cure names the likeliest choice for a word that fits none, or lists the choices.
func Cure(word string, choices []string) string {
	typed := []rune(fold(word))
	best, bestDistance := "", min(len(typed)/3+1, 3)+1
	for _, choice := range choices {
		known := []rune(fold(choice))
		if len(typed) > 2*len(known)+3 {
			continue
		}
		d := distance(typed, known)
		if strings.HasPrefix(choice, word+"_") { // the unit was left off
			d = min(d, 1)
		}
		if d < bestDistance && d < len(known) {
			best, bestDistance = choice, d
		}
	}
	switch {
	case best != "":
		return fmt.Sprintf("did you mean %q?", best)
	case len(choices) == 0:
		return "there is none to choose from"
	case len(choices) > mostListed:
		return "use one of: " + strings.Join(choices[:mostListed], ", ") + ", …"
	}
	return "use one of: " + strings.Join(choices, ", ")
}

// distance counts the insertions, deletions and replacements that turn a into b.
func distance(a, b []rune) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		diagonal := row[0]
		row[0] = i + 1
		for j := range b {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
