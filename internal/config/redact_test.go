package config

import (
	"strings"
	"testing"
)

type vaultSection struct {
	URL   string `yaml:"url"`
	Note  string `yaml:"note"`
	Pin   int    `yaml:"pin" secret:"true"`
	Users Named[struct {
		Password string `yaml:"password" secret:"true"`
		Level    int    `yaml:"level"`
	}] `yaml:"users"`
}

// withVault registers a section for one test, so that other tests' schemas do not have it.
func withVault(t *testing.T) Section[vaultSection] {
	before := registry
	t.Cleanup(func() { registry = before })
	return Register[vaultSection]("vault", "")
}

func TestRedactLeavesNoSecret(t *testing.T) {
	withVault(t)
	for name, body := range map[string]string{
		"plain":        "vault: {users: {ann: {password: hunter2}}}",
		"block":        "vault:\n  users:\n    ann:\n      password: |\n        x\n        hunter2\n",
		"anchor":       "vault:\n  note: &p hunter2\n  users: {ann: {password: *p}}",
		"merge":        "vault:\n  users:\n    ann: &a {password: hunter2}\n    bob: {<<: *a}",
		"in a URL":     "vault: {url: 'mqtt://ann:hunter2@host:1883'}",
		"in a comment": "vault:\n  note: x\n  # password: hunter2\n",
		"comment URL":  "vault:\n  note: x # was mqtt://ann:hunter2@host\n",
		"misspelt":     "vault: {users: {ann: {pasword: hunter2}}}",
		"no space":     "vault: {users: {ann: {password:hunter2}}}",
		"wrong shape":  "vault: {users: [{password: hunter2}]}",
		"bare":         "vault: {users: {ann: hunter2}}",
		"wrong type":   "vault: {pin: hunter2}",
		"section typo": "valt: {users: {ann: {password: hunter2}}}",
		"twice":        "vault:\n  pin: 1\n  pin: hunter2\n",
		"not YAML":     "vault: {pin: 'hunter2\n",
	} {
		text := "machine: rig\n" + body
		shown := Redact(text)
		if _, err := Parse("m.yaml", text); err != nil {
			shown += RedactProblems(text, err)
		}
		if strings.Contains(shown, "hunter2") {
			t.Errorf("%s:\n%s", name, shown)
		}
	}
}

func TestRedactKeepsAllElse(t *testing.T) {
	vault := withVault(t)
	const innocent = "machine: rig # the small one\nvault:   {note: x}\n"
	if got := Redact(innocent); got != innocent {
		t.Errorf("a file with no secret changed:\n%s", got)
	}
	redacted := Redact("machine: 'no'\nvault: {pin: 1234, note: 'a: [b', users: {ann: {password: x, level: -010}}}")
	if _, err := ParseSections("m.yaml", redacted, "vault"); err == nil {
		t.Error("the withheld pin is no number, and its section was asked for")
	}
	m, err := ParseSections("m.yaml", redacted)
	if err != nil {
		t.Fatal(err)
	}
	if v := vault.Of(m); m.Name != "no" || v.Note != "a: [b" || v.Users.Get("ann").Level != -10 || v.Users.Get("ann").Password != Withheld {
		t.Errorf("%+v from\n%s", v, redacted)
	}
}
