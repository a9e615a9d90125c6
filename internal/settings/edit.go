package settings

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"manifold/internal/config"
)

// MaxEdits is the most edits in one change, and the most values that they may touch.
const MaxEdits = 500

// Edit sets or removes one value.
type Edit struct {
	Path Path `json:"path"`
	// Value is JSON, or any YAML that fits on a line.
	Value  json.RawMessage `json:"value,omitempty"`
	Remove bool            `json:"remove,omitempty"`
}

// Set returns the edit that puts a number, text or list at a path.
func Set(path Path, value any) Edit {
	text, _ := json.Marshal(value) // what cannot be written becomes an edit without a value, which is refused
	return Edit{Path: path, Value: text}
}

// ApplyEdits changes only the bytes that it must, so comments and layout stay. It reads
// the result back after each step, and fails rather than return a file that says anything else.
func ApplyEdits(text string, edits []Edit) (string, error) {
	if len(edits) > MaxEdits {
		return "", fmt.Errorf("a change has at most %d edits; send the text instead", MaxEdits)
	}
	d := &draft{text: text}
	for _, edit := range edits {
		if err := d.apply(edit); err != nil {
			return "", fmt.Errorf("%.200s: %w", edit.Path, err)
		}
	}
	return d.text, nil
}

// draft is a text under edit, with what it says.
type draft struct {
	text  string
	root  *config.Value
	steps int
}

func (d *draft) apply(edit Edit) (err error) {
	if d.root == nil {
		if d.root, err = config.ReadValues("", d.text); err != nil {
			return errors.New("the file is not valid YAML; mend its text first")
		}
	}
	if len(edit.Path) == 0 || len(edit.Path) > maxPathSteps {
		return fmt.Errorf("a path has 1 to %d keys", maxPathSteps)
	}
	path, err := edit.Path.Resolve(d.root)
	if err != nil {
		return err
	}
	if edit.Remove {
		return d.remove(path)
	}
	value, err := readValue(edit.Value)
	if err != nil {
		return err
	}
	return d.set(path, value)
}

func readValue(text []byte) (*config.Value, error) {
	if json.Valid(text) {
		return readJSON(json.NewDecoder(strings.NewReader(string(text))), maxPathSteps)
	}
	wrapped, err := config.ReadValues("", "value: "+string(text)+"\n")
	if err != nil || len(wrapped.Items) != 1 || wrapped.Items[0].Shape == config.Empty {
		return nil, fmt.Errorf("%.60q is not a value; write one as in the file, and put text with : or # in quotes", text)
	}
	return wrapped.Items[0], nil
}

// readJSON keeps the order of keys and the spelling of numbers.
func readJSON(decoder *json.Decoder, depthLeft int) (*config.Value, error) {
	decoder.UseNumber()
	first, err := decoder.Token()
	bracket, nested := first.(json.Delim)
	switch {
	case err != nil || first == nil:
		return &config.Value{}, err
	case !nested:
		return &config.Value{Shape: config.Scalar, Text: fmt.Sprint(first)}, nil
	case depthLeft == 0:
		return nil, fmt.Errorf("the value is nested deeper than %d levels", maxPathSteps)
	}
	v := &config.Value{Shape: config.List}
	if bracket == '{' {
		v.Shape = config.Map
	}
	for decoder.More() {
		if v.Shape == config.Map {
			key, _ := decoder.Token()
			v.Keys = append(v.Keys, fmt.Sprint(key))
		}
		item, err := readJSON(decoder, depthLeft-1)
		if err != nil {
			return nil, err
		}
		v.Items = append(v.Items, item)
	}
	_, err = decoder.Token()
	return v, err
}

func (d *draft) set(path Path, value *config.Value) error {
	old := d.root.Get(path...)
	switch {
	case old == nil:
		return d.add(path, value)
	case old.Equal(value):
		return nil
	case old.Shape != value.Shape || len(old.Items) == 0 || len(value.Items) == 0:
		return d.replace(path, value)
	}
	if e, _, err := d.find(path); err == nil && (e.value.alias || !strings.Contains(d.text[e.value.start:e.value.end], "\n")) {
		return d.replace(path, value)
	}
	// Entry by entry, so that the comments between them stay.
	for i, item := range value.Items {
		if err := d.set(path.With(stepTo(value, i)), item); err != nil {
			return err
		}
	}
	for i := len(old.Items) - 1; i >= 0; i-- {
		if step := stepTo(old, i); value.Get(step) == nil {
			if err := d.remove(path.With(step)); err != nil {
				return err
			}
		}
	}
	return nil
}

// find returns the entry at a path, and the map or list that holds it.
func (d *draft) find(path Path) (entry, *span, error) {
	root, err := findSpans(d.text)
	if err != nil {
		return entry{}, nil, err
	}
	var parent *span
	e := entry{value: root}
	for _, step := range path {
		parent = e.value
		i := slices.IndexFunc(parent.entries, func(e entry) bool { return e.key == step })
		if parent.shape == config.List {
			i, _ = strconv.Atoi(step)
		}
		if i < 0 || i >= len(parent.entries) {
			return entry{}, nil, errLayout
		}
		e = parent.entries[i]
	}
	return e, parent, nil
}

func (d *draft) replace(path Path, value *config.Value) error {
	e, _, err := d.find(path)
	if err != nil { // the key may come from a merge, which one written here overrides
		return d.insert(path, value)
	}
	from, text := e.value.start, Render(value)
	if block := len(e.value.entries) > 0 && !e.value.flow; block {
		from, text = e.mark, " "+text
		// A comment on the key's line belongs to the key.
		if head, _, below := strings.Cut(d.text[e.mark:e.value.start], "\n"); below && strings.HasPrefix(strings.TrimSpace(head), "#") {
			text += head
		}
		return d.splice(from, d.lineEnd(e.value.end), text, path, value)
	} else if from == e.value.end {
		text = " " + text
	}
	return d.splice(from, e.value.end, text, path, value)
}

// add sets a value that the file lacks, and whatever must hold it.
func (d *draft) add(path Path, value *config.Value) error {
	above, step := path[:len(path)-1], path[len(path)-1]
	parent := d.root.Get(above...)
	index, err := strconv.Atoi(step)
	wantsList := err == nil && (parent == nil || parent.Shape != config.Map) && config.IsList(above)
	holder := &config.Value{Shape: config.Map, Keys: []string{step}, Items: []*config.Value{value}}
	if wantsList {
		holder.Shape, holder.Keys = config.List, nil
	}
	switch short := config.ShortKey(above); {
	case parent != nil && parent.Shape == config.Map, parent != nil && parent.Shape == config.List && err == nil && index == len(parent.Items):
		return d.insert(path, value)
	case parent != nil && parent.Shape != config.Empty && short != "":
		holder.Keys, holder.Items = []string{short}, []*config.Value{parent}
	case parent != nil && parent.Shape == config.Scalar && wantsList: // one value may stand for a list of one
		holder.Items = []*config.Value{parent}
	case parent != nil && parent.Shape == config.Scalar:
		return fmt.Errorf("%s is a single value, with no keys under it", above)
	case (parent != nil && parent.Shape == config.List) || (wantsList && index != 0):
		return fmt.Errorf("%s has no entry %s; the index after the last one adds an entry", above, step)
	default:
		return d.set(above, holder)
	}
	if err := d.replace(above, holder); err != nil {
		return err
	}
	return d.set(path, value)
}

// insert writes a new last entry of a map or list.
func (d *draft) insert(path Path, value *config.Value) error {
	e, _, err := d.find(path[:len(path)-1])
	if err != nil || e.value.alias {
		return errLayout
	}
	parent, text := e.value, Render(value)
	key := renderText(path[len(path)-1]) + ":"
	switch {
	case parent.shape == config.Map && len(path) == 1 && !parent.flow:
		text = key + renderSection(value)
	case parent.shape == config.Map:
		text = key + " " + text
	case !parent.flow:
		text = "- " + text
	}
	at := parent.start + 1
	if n := len(parent.entries); parent.flow && n > 0 {
		at, text = parent.entries[n-1].value.end, ", "+text
	} else if !parent.flow {
		at, text = d.lineEnd(parent.end), "\n"+strings.Repeat(" ", parent.start-d.lineStart(parent.start))+text
	}
	return d.splice(at, at, text, path, value)
}

func (d *draft) remove(path Path) error {
	above := path[:len(path)-1]
	if d.root.Get(path...) == nil {
		return nil
	}
	e, parent, err := d.find(path)
	if err != nil {
		return err
	}
	i := slices.Index(parent.entries, e)
	from, to := e.start, e.value.end
	onItsOwnLine := strings.TrimSpace(d.text[d.lineStart(from):from]) == ""
	switch {
	case len(parent.entries) == 1 && len(above) > 0:
		return d.replace(above, &config.Value{Shape: parent.shape})
	case onItsOwnLine && !parent.flow:
		from, to = d.lineStart(from), min(d.lineEnd(to)+1, len(d.text))
	case i+1 < len(parent.entries):
		to = parent.entries[i+1].start
	case i > 0:
		from = parent.entries[i-1].value.end
	}
	return d.splice(from, to, "", path, nil)
}

func (d *draft) lineStart(at int) int { return strings.LastIndexByte(d.text[:at], '\n') + 1 }

func (d *draft) lineEnd(at int) int { return at + strings.IndexByte(d.text[at:]+"\n", '\n') }

// splice replaces bytes, if the file then differs only in having that value (or with nil, none) at the path.
func (d *draft) splice(from, to int, text string, path Path, value *config.Value) error {
	if d.steps++; d.steps > MaxEdits {
		return fmt.Errorf("a change touches at most %d values; send the text instead", MaxEdits)
	}
	if from > to {
		return errLayout
	}
	text = d.text[:from] + text + d.text[to:]
	if len(text) > config.MaxFileBytes {
		return fmt.Errorf("the file would pass its limit of %d KiB", config.MaxFileBytes>>10)
	}
	root, err := config.ReadValues("", text)
	if err != nil || !sameMeaning(root, replaced(d.root, path, value)) {
		return errLayout
	}
	d.text, d.root = text, root
	return nil
}

// replaced returns a copy of v with the value at the path replaced, added or, if nil, removed.
func replaced(v *config.Value, path Path, value *config.Value) *config.Value {
	if len(path) == 0 {
		return value
	}
	result := &config.Value{Shape: v.Shape}
	keep := func(key string, item *config.Value) {
		if item == nil {
			return
		}
		if result.Items = append(result.Items, item); v.Shape == config.Map {
			result.Keys = append(result.Keys, key)
		}
	}
	old := v.Get(path[0])
	for i, item := range v.Items {
		if stepTo(v, i) == path[0] {
			item = replaced(item, path[1:], value)
		}
		keep(stepTo(v, i), item)
	}
	if old == nil {
		keep(path[0], value)
	}
	return result
}

// sameMeaning is Equal but for the order of keys, which a merge does not keep.
func sameMeaning(a, b *config.Value) bool {
	if b == nil || a.Shape != b.Shape || a.Text != b.Text || len(a.Items) != len(b.Items) {
		return false
	}
	for i, item := range a.Items {
		if !sameMeaning(item, b.Get(stepTo(a, i))) {
			return false
		}
	}
	return true
}
