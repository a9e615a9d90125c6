package settings

import (
	"errors"
	"strings"

	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"manifold/internal/config"
)

var errLayout = errors.New("this part of the file is shared through an anchor, or laid out in a way that cannot be edited by key; edit the text")

// span is where a value stands in the text, in bytes.
type span struct {
	start, end int
	shape      config.Shape
	// flow means written in brackets, and alias that the value stands elsewhere.
	flow, alias bool
	entries     []entry
}

// entry is a key with its value, or a list's item.
type entry struct {
	key string
	// start is at the key or dash, and mark just after the colon or dash.
	start, mark int
	value       *span
}

// layout finds tokens by their text, since the library's offsets drift and its printer reflows a file.
type layout map[*token.Token][2]int

func findSpans(text string) (*span, error) {
	tokens := lexer.Tokenize(text)
	l, at := layout{}, 0
	for _, t := range tokens {
		words := strings.Fields(t.Origin)
		if t.Type == token.DoubleQuoteType || t.Type == token.SingleQuoteType {
			words = []string{quotedAt(text[at:])}
		}
		for i, word := range words {
			skip := strings.Index(text[at:], word)
			if skip < 0 {
				return nil, errLayout
			}
			if at += skip; i == 0 {
				l[t] = [2]int{at, at}
			}
			at += len(word)
			l[t] = [2]int{l[t][0], at}
		}
	}
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		return nil, errLayout
	}
	for _, doc := range file.Docs {
		if root := l.span(doc.Body, 0); root.shape == config.Map {
			return root, nil
		}
	}
	return nil, errLayout
}

// quotedAt returns the first quoted scalar in text, with its quotes.
func quotedAt(text string) string {
	text = text[max(strings.IndexAny(text, `"'`), 0):]
	for i := 1; i < len(text); i++ {
		switch {
		case text[0] == '"' && text[i] == '\\', text[0] == '\'' && strings.HasPrefix(text[i:], "''"):
			i++
		case text[i] == text[0]:
			return text[:i+1]
		}
	}
	return text
}

// span describes a node. One that is not written out stands at mark, and has no length.
func (l layout) span(node ast.Node, mark int) *span {
	s := &span{start: mark, end: mark}
	if node == nil {
		return s
	}
	if at, written := l[node.GetToken()]; written {
		s.start, s.end = at[0], at[1]
	}
	switch node := node.(type) {
	case *ast.NullNode:
	case *ast.AnchorNode:
		return l.span(node.Value, l[node.Name.GetToken()][1])
	case *ast.AliasNode:
		s.alias, s.end = true, l[node.Value.GetToken()][1]
	case *ast.LiteralNode:
		s.shape, s.end = config.Scalar, max(s.end, l[node.Value.GetToken()][1])
	case *ast.MappingValueNode:
		s.shape, s.entries = config.Map, []entry{l.pair(node)}
		l.enclose(s, nil)
	case *ast.MappingNode:
		s.shape, s.flow = config.Map, node.IsFlowStyle
		for _, pair := range node.Values {
			s.entries = append(s.entries, l.pair(pair))
		}
		l.enclose(s, node.End)
	case *ast.SequenceNode:
		s.shape, s.flow = config.List, node.IsFlowStyle
		for i, item := range node.Values {
			var dash [2]int
			if !s.flow && i < len(node.Entries) {
				dash = l[node.Entries[i].Start]
			}
			value := l.span(item, dash[1])
			if s.flow {
				dash = [2]int{value.start, value.start}
			}
			s.entries = append(s.entries, entry{start: dash[0], mark: dash[1], value: value})
		}
		l.enclose(s, node.End)
	default:
		s.shape = config.Scalar
	}
	return s
}

func (l layout) pair(node *ast.MappingValueNode) entry {
	key := node.Key.GetToken()
	mark := max(l[node.Start][1], l[key][1])
	return entry{key: key.Value, start: l[key][0], mark: mark, value: l.span(node.Value, mark)}
}

func (l layout) enclose(s *span, bracket *token.Token) {
	if s.flow {
		s.end = l[bracket][1]
	} else if len(s.entries) > 0 {
		s.start, s.end = s.entries[0].start, s.entries[len(s.entries)-1].value.end
	}
}
