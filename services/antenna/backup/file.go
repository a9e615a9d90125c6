package backup

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"manifold/internal/textfile"
	"manifold/services/antenna/bua"
)

const (
	versionKey   = "bua_settings_version"
	version      = 1
	maxFileBytes = 64 << 10
	maxProblems  = 20
)

// Format writes settings as a file, which is also valid YAML. A value that
// could not be written back stays in it as a comment.
func Format(settings []Setting) string {
	var text strings.Builder
	fmt.Fprintf(&text, "# Settings of a BUA-M antenna controller. A line left out is not restored.\n%s: %d\n\n", versionKey, version)
	for _, s := range settings {
		r := s.Register
		entry, remark := r.Name+": "+r.Format(s.Data), strings.TrimSuffix(fmt.Sprintf("register %d, %s", r.Number, r.Unit), ", ")
		if r.Check(s.Data) != nil {
			entry, remark = "# "+entry, remark+"; not a valid value"
		}
		fmt.Fprintf(&text, "%-36s # %s\n", entry, remark)
	}
	return text.String()
}

// Load reads a file in any encoding that editors save.
func Load(path string) ([]Setting, error) {
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse reads a file's text. It reports its mistakes together, each with path
// and line, and returns no setting unless all are good.
func Parse(path, text string) ([]Setting, error) {
	p := parser{lines: map[string]int{}}
	var problems []error
	for i, line := range strings.Split(text, "\n") {
		if err := p.take(i+1, line); err != nil && len(problems) < maxProblems {
			problems = append(problems, fmt.Errorf("%s:%d: %w", path, i+1, err))
		}
	}
	switch {
	case p.lines[versionKey] == 0:
		return nil, fmt.Errorf("%s is not an antenna's settings: it has no line \"%s: %d\"", path, versionKey, version)
	case p.version > version:
		return nil, fmt.Errorf("%s has format version %d and this manifold reads up to %d; upgrade manifold", path, p.version, version)
	case len(problems) > 0:
		return nil, errors.Join(problems...)
	case len(p.settings) == 0:
		return nil, fmt.Errorf("%s holds no settings; is it cut short?", path)
	}
	return p.settings, nil
}

type parser struct {
	version  int
	lines    map[string]int // where each name was given
	settings []Setting
}

func (p *parser) take(number int, line string) error {
	line, _, _ = strings.Cut(line, "#")
	if line = strings.TrimSpace(line); line == "" || line == "---" || line == "..." {
		return nil
	}
	split := strings.IndexAny(line, ":=")
	if split < 0 {
		return fmt.Errorf("cannot read %.40q; write NAME: VALUE", line)
	}
	name, value := unquote(line[:split]), unquote(line[split+1:])
	if strings.EqualFold(name, versionKey) {
		var err error
		if p.version, err = strconv.Atoi(value); err != nil || p.version < 1 {
			p.lines[versionKey] = number
			return fmt.Errorf("%.20q is not a format version; write %d", value, version)
		}
		return p.once(versionKey, number)
	}
	r, err := bua.Lookup(name)
	if err != nil {
		return err
	}
	if r.Effect != bua.Stores {
		return fmt.Errorf("%s is not a setting; remove the line", r)
	}
	if value == "false" || value == "true" { // how YAML tools write off and on back
		value = map[string]string{"false": "off", "true": "on"}[value]
	}
	data, err := r.Parse(value)
	if err != nil {
		return err
	}
	p.settings = append(p.settings, Setting{r, data})
	return p.once(r.Name, number)
}

func (p *parser) once(name string, line int) error {
	if first := p.lines[name]; first != 0 {
		return fmt.Errorf("%s is already given on line %d; keep one", name, first)
	}
	p.lines[name] = line
	return nil
}

func unquote(text string) string { return strings.Trim(text, " \t\"'“”‘’«»") }
