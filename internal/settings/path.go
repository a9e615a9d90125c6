package settings

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"manifold/internal/config"
	"manifold/internal/suggest"
)

const maxPathSteps = 16

// Path is the way to a value: keys, and for a list an index or an entry's name.
type Path []string

var pathStep = regexp.MustCompile(`^(?:\.?([^.\[\]"]+)|\.?\["([^"]+)"\]|\[([^\[\]"]+)\])`)

// ParsePath reads slavebus[0].blocks.valves.address. A key with a dot goes in brackets: indicators[pdu.armed].
func ParsePath(text string) (Path, error) {
	var path Path
	for rest := text; rest != "" || path == nil; {
		step := pathStep.FindStringSubmatch(rest)
		if step == nil {
			return nil, fmt.Errorf("%.80q is not a key path; write it as in slavebus[0].echo", text)
		}
		path, rest = append(path, step[1]+step[2]+step[3]), rest[len(step[0]):]
	}
	return path, nil
}

// UnmarshalJSON takes a list of keys and indexes, or the text of a path.
func (p *Path) UnmarshalJSON(data []byte) (err error) {
	var text string
	if json.Unmarshal(data, &text) == nil {
		*p, err = ParsePath(text)
		return err
	}
	var steps []any
	err = json.Unmarshal(data, &steps)
	*p = nil
	for _, step := range steps {
		*p = append(*p, fmt.Sprint(step))
	}
	return err
}

func (p Path) String() string {
	var text strings.Builder
	for i, step := range p {
		if _, err := strconv.Atoi(step); err == nil || strings.Contains(step, ".") {
			step = "[" + step + "]"
		} else if i > 0 {
			step = "." + step
		}
		text.WriteString(step)
	}
	return text.String()
}

// With returns a longer path, and leaves p as it is.
func (p Path) With(steps ...string) Path { return slices.Concat(p, steps) }

// Resolve replaces the names of list entries by their indexes.
func (p Path) Resolve(root *config.Value) (Path, error) {
	p = slices.Clone(p)
	for depth, step := range p {
		list := root.Get(p[:depth]...)
		if _, err := strconv.Atoi(step); err == nil || list == nil || list.Shape != config.List {
			continue
		}
		var names []string
		for _, item := range list.Items {
			names = append(names, item.Get("name").String())
		}
		if i := slices.Index(names, step); i >= 0 {
			p[depth] = strconv.Itoa(i)
		} else if names = slices.DeleteFunc(names, func(name string) bool { return name == "" }); len(names) > 0 {
			return nil, fmt.Errorf("%s has no entry named %.60q; %s", p[:depth], step, suggest.Cure(step, names))
		} else if config.ShortKey(p[:depth]) == "" {
			return nil, fmt.Errorf("%s is a list; give an index, as in %[1]s[0]", p[:depth])
		}
	}
	return p, nil
}

// Walk visits every plain value under v, which stands at p.
func (p Path) Walk(v *config.Value, visit func(Path, *config.Value)) {
	if v == nil {
		return
	}
	if v.Shape == config.Scalar {
		visit(p, v)
	}
	for i, item := range v.Items {
		p.With(stepTo(v, i)).Walk(item, visit)
	}
}

func stepTo(parent *config.Value, i int) string {
	if parent.Shape == config.Map {
		return parent.Keys[i]
	}
	return strconv.Itoa(i)
}
