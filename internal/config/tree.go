package config

import (
	"errors"
	"regexp"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

type nodeKind int

const (
	emptyNode nodeKind = iota
	scalarNode
	listNode
	mapNode
)

// node is YAML with aliases and merges resolved. A scalar stays text, so that
// the field's type decides its meaning: 010 is ten, and no is a name.
type node struct {
	kind  nodeKind
	line  int
	text  string
	items []*node
	pairs []pair
}

type pair struct {
	key   string
	line  int
	value *node
}

var tabIndent = regexp.MustCompile(`(?m)^ *\t[ \t]*[^ \t#\n]`)

// parseTree returns nil after reporting a file that cannot be read as YAML.
func (c *Checker) parseTree(text string) *node {
	if len(text) > MaxFileBytes {
		c.report(place{}, "the file is larger than the limit of %d KiB", MaxFileBytes>>10)
		return nil
	}
	if at := tabIndent.FindStringIndex(text); at != nil {
		c.report(place{line: 1 + strings.Count(text[:at[0]], "\n")}, "YAML cannot be indented with tabs; use spaces")
		return nil
	}
	tokens := lexer.Tokenize(text)
	if line := tooDeep(tokens); line > 0 {
		c.report(place{line: line}, "nested deeper than the limit of %d levels; is it the right file?", maxDepth)
		return nil
	}
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		at, message := place{}, err.Error()
		if located, ok := errors.AsType[yaml.Error](err); ok && located.GetToken() != nil {
			at.line, message = located.GetToken().Position.Line, located.GetMessage()
		}
		c.report(at, "not valid YAML: %s; check the indentation, quotes and brackets here and on the line above", clip(message))
		return nil
	}
	root := &node{kind: mapNode, line: 1}
	for _, doc := range file.Docs {
		if _, directive := doc.Body.(*ast.DirectiveNode); doc.Body == nil || directive {
			continue
		}
		body := c.convert(doc.Body, map[string]*node{})
		if len(root.pairs) > 0 {
			c.report(place{line: body.line}, "a second document starts here; remove the --- above it")
			return nil
		}
		root = body
	}
	return root
}

// tooDeep returns the line where nesting passes the limit, before the parser recurses into it.
func tooDeep(tokens token.Tokens) int {
	var columns []int
	brackets := 0
	for _, t := range tokens {
		switch {
		case t.Type == token.SequenceStartType || t.Type == token.MappingStartType:
			brackets++
		case t.Type == token.SequenceEndType || t.Type == token.MappingEndType:
			brackets = max(brackets-1, 0)
		case brackets == 0 && (t.Type == token.SequenceEntryType || t.Type == token.MappingKeyType || t.NextType() == token.MappingValueType):
			for len(columns) > 0 && columns[len(columns)-1] >= t.Position.Column {
				columns = columns[:len(columns)-1]
			}
			columns = append(columns, t.Position.Column)
		}
		if brackets+len(columns) > maxDepth {
			return t.Position.Line
		}
	}
	return 0
}

func (c *Checker) convert(from ast.Node, anchors map[string]*node) *node {
	if from == nil || from.GetToken() == nil {
		return &node{}
	}
	n := &node{line: from.GetToken().Position.Line}
	switch from := from.(type) {
	case *ast.NullNode:
	case *ast.AnchorNode:
		n = c.convert(from.Value, anchors)
		anchors[from.Name.GetToken().Value] = n
	case *ast.AliasNode:
		name := from.Value.GetToken().Value
		if anchored := anchors[name]; anchored != nil {
			return anchored
		}
		c.report(place{line: n.line}, "*%s refers to nothing; define &%[1]s above it, or quote the value", clip(name))
	case *ast.TagNode:
		c.report(place{line: n.line}, "YAML tags mean nothing here; remove %s, or quote the value", clip(from.GetToken().Value))
	case *ast.LiteralNode:
		n.kind, n.text = scalarNode, from.Value.Value
	case *ast.SequenceNode:
		n.kind = listNode
		for _, item := range from.Values {
			n.items = append(n.items, c.convert(item, anchors))
		}
	case *ast.MappingNode:
		c.convertPairs(n, from.Values, anchors)
	case *ast.MappingValueNode:
		c.convertPairs(n, []*ast.MappingValueNode{from}, anchors)
	default:
		n.kind, n.text = scalarNode, from.GetToken().Value
	}
	return n
}

func (c *Checker) convertPairs(n *node, pairs []*ast.MappingValueNode, anchors map[string]*node) {
	n.kind = mapNode
	var merged []*node
	lines := map[string]int{}
	for _, p := range pairs {
		key, value := p.Key.GetToken(), c.convert(p.Value, anchors)
		switch first, repeated := lines[key.Value]; {
		case p.Key.IsMergeKey():
			merged = append(append(merged, value), value.items...)
		case repeated:
			c.report(place{line: key.Position.Line}, "%q is already given on line %d; keep one of the two, or rename this one", clip(key.Value), first)
		default:
			lines[key.Value] = key.Position.Line
			n.pairs = append(n.pairs, pair{key.Value, key.Position.Line, value})
		}
	}
	for _, base := range merged {
		for _, p := range base.pairs {
			if !c.spend(place{line: n.line}) {
				return
			}
			if _, overridden := lines[p.key]; !overridden {
				lines[p.key] = p.line
				n.pairs = append(n.pairs, p)
			}
		}
	}
}

// spend counts one value against the limit, which aliases could otherwise multiply past.
func (c *Checker) spend(at place) bool {
	if c.values++; c.values > maxValues {
		c.report(place{line: at.line}, "the file expands to more than the limit of %d values; use fewer aliases", maxValues)
		c.abandoned = true
	}
	return !c.abandoned
}
