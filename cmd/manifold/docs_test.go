package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode"

	"manifold/internal/config"
)

func eachPage(t *testing.T, check func(path, text string)) {
	t.Helper()
	paths, _ := filepath.Glob("../../docs/*.md")
	for _, path := range append(paths, "../../README.md") {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		check(path, string(text))
	}
}

func TestTheMachineFilesInTheDocsAreValid(t *testing.T) {
	block, whole, files := regexp.MustCompile("(?s)```yaml\n(.*?)```"), regexp.MustCompile(`(?m)^machine:`), 0
	eachPage(t, func(path, text string) {
		for _, match := range block.FindAllStringSubmatch(text, -1) {
			if !whole.MatchString(match[1]) {
				continue
			}
			files++
			if _, err := config.Parse(path, match[1]); err != nil {
				t.Error(err)
			}
		}
	})
	if files < 5 {
		t.Fatal("files found:", files)
	}
}

func TestTheCommandsInTheDocsExistWithTheirFlags(t *testing.T) {
	root := newRoot()
	shown := regexp.MustCompile("(?m)(?:`|^\\$? ?(?:bin/)?)manifold ([a-z][^`#|>&;\n]*)")
	fenced := regexp.MustCompile("(?s)```(?:sh|console|)\n.*?```|`[^`\n]+`")
	eachPage(t, func(path, text string) {
		for _, match := range shown.FindAllStringSubmatch(strings.Join(fenced.FindAllString(text, -1), "\n"), -1) {
			words := strings.Fields(strings.TrimSuffix(match[1], `\`))
			cmd, rest, _ := root.Find(words)
			if cmd == root || (!cmd.Runnable() && len(rest) > 0 && unicode.IsLower([]rune(rest[0])[0])) {
				t.Errorf("%s: no command: manifold %s", path, match[1])
			}
			for _, word := range rest {
				name, isFlag := strings.CutPrefix(strings.Trim(word, "[],"), "--")
				if name, _, _ = strings.Cut(name, "="); isFlag && name != "" && name != "help" && cmd.Flag(name) == nil {
					t.Errorf("%s: no flag --%s: manifold %s", path, name, match[1])
				}
			}
		}
	})
}

func TestTheLinksInTheDocsLeadSomewhere(t *testing.T) {
	link, heading := regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`), regexp.MustCompile(`(?m)^#+ (.*)`)
	punctuation := regexp.MustCompile(`[^\pL\pN _-]`)
	eachPage(t, func(path, text string) {
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			target := path
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(path), match[1])
			}
			content, _ := os.ReadFile(target)
			anchors := []string{""}
			for _, title := range heading.FindAllStringSubmatch(string(content), -1) {
				anchors = append(anchors, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(title[1]), ""), " ", "-"))
			}
			if _, err := os.Stat(target); err != nil || !slices.Contains(anchors, match[2]) {
				t.Errorf("%s: broken link %s", path, match[0])
			}
		}
	})
}
