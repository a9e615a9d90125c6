package config

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
)

// Withheld stands in for a secret.
const Withheld = "WITHHELD"

var (
	urlPassword = regexp.MustCompile(`(://[^\s/:@]*:)\S*@`)
	// People keep their old passwords in comments.
	commentedSecret = regexp.MustCompile(`(?i)(#.*?(?:pass\w*|secret\w*|token|key|hash|парол\S*|ключ\S*)["']?\s*[:=]).*`)
)

// Redact returns a machine file without its secrets. The file need not be valid:
// what stands under an unknown key may be a misspelt secret, and goes too. A
// file that had secrets is written afresh, without its comments.
func Redact(text string) string {
	root, lines := withhold(text)
	if root == nil {
		return "# Left out: this is not valid YAML, so its secrets cannot be found.\n"
	}
	if len(lines) == 0 {
		return commentedSecret.ReplaceAllString(urlPassword.ReplaceAllString(text, "${1}"+Withheld+"@"), "$1 "+Withheld)
	}
	budget := maxValues
	plain, err := yaml.Marshal(root.plain(&budget))
	if err != nil || budget < 0 {
		return "# Left out: the file could not be written without its secrets.\n"
	}
	return "# Written afresh, without its secrets and comments.\n" + string(plain)
}

// RedactProblems words a file's mistakes so that they quote none of its secrets.
func RedactProblems(text string, err error) string {
	problems, ok := errors.AsType[Problems](err)
	if !ok {
		return err.Error()
	}
	root, lines := withhold(text)
	problems = slices.Clone(problems)
	for i, p := range problems {
		quotesOnlyTheKey := strings.HasPrefix(p.Message, "unknown key") && !strings.Contains(p.Message, "colon")
		if root == nil || (lines[p.Line] && !quotesOnlyTheKey) {
			problems[i].Message = "a mistake whose message may quote a secret; `manifold check` shows it"
		}
	}
	return problems.Error()
}

// withhold returns the file's tree with its secrets replaced, and the lines that held them.
func withhold(text string) (*node, map[int]bool) {
	c := newChecker("", text)
	root := c.parseTree(text)
	if root == nil || root.kind != mapNode || len(c.problems) > 0 {
		return nil, nil
	}
	w := withholder{lines: map[int]bool{}, seen: map[visit]bool{}}
	w.keys(root, fileFields())
	return root, w.lines
}

type withholder struct {
	lines map[int]bool
	// seen keeps aliases from multiplying the work.
	seen map[visit]bool
}

type visit struct {
	n *node
	t reflect.Type
}

func (w withholder) keys(n *node, fields []field) {
	for i := range n.pairs {
		p := &n.pairs[i]
		known := slices.IndexFunc(fields, func(f field) bool { return f.key == p.key })
		if known >= 0 && fields[known].tag.Get("secret") != "true" {
			w.value(p.value, fields[known].of)
			continue
		}
		w.secretPair(p)
	}
}

func (w withholder) secretPair(p *pair) {
	if key, _, glued := strings.Cut(p.key, ":"); glued { // password:x, with no space
		p.key = fmt.Sprintf("%s:%s", key, Withheld)
	}
	w.lines[p.line] = true
	w.value(p.value, nil)
}

// value withholds the secrets in a value of type t, or all of it if t is nil.
func (w withholder) value(n *node, t reflect.Type) {
	if w.seen[visit{n, t}] {
		return
	}
	w.seen[visit{n, t}] = true
	switch {
	case t == nil:
		w.lines[n.line], n.text = true, Withheld
		for _, item := range n.items {
			w.value(item, nil)
		}
		for i := range n.pairs {
			w.secretPair(&n.pairs[i])
		}
	case t.Kind() == reflect.Pointer:
		w.value(n, t.Elem())
	case n.kind == emptyNode:
	case isScalar(t) && n.kind == scalarNode:
		if urlPassword.MatchString(n.text) {
			w.lines[n.line], n.text = true, urlPassword.ReplaceAllString(n.text, "${1}"+Withheld+"@")
		}
	case isScalar(t), isNamed(t) && n.kind != mapNode:
		w.value(n, nil)
	case isNamed(t):
		for _, p := range n.pairs {
			w.value(p.value, t.Elem().Field(1).Type)
		}
	case t.Kind() == reflect.Struct:
		w.structure(n, fieldsOf(t))
	case n.kind == listNode:
		for _, item := range n.items {
			w.value(item, t.Elem())
		}
	default:
		w.value(n, t.Elem())
	}
}

func (w withholder) structure(n *node, fields []field) {
	short := shortField(fields)
	switch {
	case n.kind == mapNode:
		w.keys(n, fields)
	case short >= 0 && fields[short].tag.Get("secret") != "true":
		w.value(n, fields[short].of)
	default:
		w.value(n, nil)
	}
}

// verbatim is text that reads back the same without quotes.
type verbatim string

func (v verbatim) MarshalYAML() ([]byte, error) { return []byte(v), nil }

var plainNumber = regexp.MustCompile(`^(-?\d+(\.\d+)?|true|false)$`)

// plain gives the tree in the form that the YAML library writes.
func (n *node) plain(budget *int) any {
	if *budget--; *budget < 0 {
		return nil
	}
	switch {
	case n.kind == scalarNode && plainNumber.MatchString(n.text):
		return verbatim(n.text)
	case n.kind == scalarNode:
		return n.text
	case n.kind == listNode:
		items := make([]any, len(n.items))
		for i, item := range n.items {
			items[i] = item.plain(budget)
		}
		return items
	case n.kind == mapNode:
		pairs := make(yaml.MapSlice, len(n.pairs))
		for i, p := range n.pairs {
			pairs[i] = yaml.MapItem{Key: p.key, Value: p.value.plain(budget)}
		}
		return pairs
	}
	return nil
}
