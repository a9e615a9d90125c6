package workdir

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
)

// setKey gives a key such as bus.credentials a plain value. It changes one line,
// since printing the whole tree again would lose the user's layout.
func setKey(text, key, value string) (string, error) {
	file, err := parser.ParseBytes([]byte(text), 0)
	if err != nil {
		return "", err
	}
	if old := find(file, key); old != nil {
		return replaceAfter(text, old, old.GetToken().Value, value), nil
	}
	dot := strings.LastIndexByte(key, '.')
	parentKey, pair := key[:max(dot, 0)], key[dot+1:]+": "+value
	parent := find(file, parentKey)
	mapping, isMapping := parent.(*ast.MappingNode)
	switch {
	case isMapping && mapping.IsFlowStyle && len(mapping.Values) == 0:
		return replaceAfter(text, mapping, "{", "{"+pair), nil
	case isMapping && mapping.IsFlowStyle:
		return replaceAfter(text, mapping, "{", "{"+pair+", "), nil
	case isMapping:
		first := mapping.Values[0].Key
		name := first.GetToken()
		return replaceAfter(text, first, name.Value, pair+"\n"+strings.Repeat(" ", name.Position.Column-1)+name.Value), nil
	case parent != nil && parent.Type() == ast.NullType && !strings.ContainsAny(parentKey, ".["):
		bare := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(parentKey) + ` *:( *(null|~))?`)
		return bare.ReplaceAllLiteralString(text, parentKey+": {"+pair+"}"), nil
	case parent == nil && !strings.ContainsAny(parentKey, ".["):
		return setKey(text, parentKey, "{"+pair+"}")
	}
	return "", fmt.Errorf("cannot set %s; write `%s` there yourself and try again", key, pair)
}

func find(file *ast.File, key string) ast.Node {
	path, err := yaml.PathString(strings.TrimSuffix("$."+key, "."))
	if err != nil {
		return nil
	}
	for _, doc := range file.Docs {
		if _, directive := doc.Body.(*ast.DirectiveNode); doc.Body == nil || directive {
			continue
		} else if key == "" {
			return doc.Body
		} else if node, err := path.FilterNode(doc.Body); err == nil {
			return node
		}
	}
	return nil
}

// replaceAfter replaces the first old that stands on the node's line, at the node or after it.
func replaceAfter(text string, node ast.Node, old, replacement string) string {
	at := node.GetToken().Position
	lines := strings.Split(text, "\n")
	line := []rune(lines[at.Line-1])
	column := min(max(at.Column-1, 0), len(line))
	lines[at.Line-1] = string(line[:column]) + strings.Replace(string(line[column:]), old, replacement, 1)
	return strings.Join(lines, "\n")
}
