package backup_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"manifold/services/antenna/backup"
	"manifold/services/antenna/bua"
	"manifold/services/antenna/sim"
)

const (
	fixture = "testdata/version1.yaml"
	header  = "bua_settings_version: 1\n"
)

type unit struct{ *sim.Unit }

func (u unit) Read(_ context.Context, r bua.Register) ([]byte, error) {
	return u.Unit.Read(r.Number), nil
}

func (u unit) Write(_ context.Context, s backup.Setting) error {
	if reply, _ := u.Handle(bua.Write(u.Address(), s.Register.Number, s.Data...)); reply.Op == bua.OpError {
		return reply.Code
	}
	return nil
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestTheVersion1FixtureRestoresAndIsSavedAgainUnchanged(t *testing.T) {
	saved, u := must(backup.Load(fixture)), unit{sim.NewUnit(1)}
	differences := must(backup.Compare(t.Context(), saved, u))
	var got []string
	for _, d := range differences {
		got = append(got, fmt.Sprintf("%d=%X", d.Saved.Register.Number, d.Saved.Data))
	}
	if want := "11=000048C1 25=C701 39=01 45=CDCCCC3D 63=07 57=00"; strings.Join(got, " ") != want || len(saved) != 63 {
		t.Fatalf("%d settings differ in %v, want %s", len(saved), got, want)
	}
	if err := backup.Restore(t.Context(), differences, u); err != nil {
		t.Fatal(err)
	}
	if text := backup.Format(must(backup.Take(t.Context(), u))); text != string(must(os.ReadFile(fixture))) {
		t.Errorf("saved as\n%s", text)
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	text := string(must(os.ReadFile(fixture)))
	windows := strings.ReplaceAll("# Антенна\n"+text, "\n", "\r\n")
	for name, variant := range map[string]string{
		"byte-order mark": "\ufeff" + windows,
		"UTF-16":          must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)),
		"Windows-1251":    must(charmap.Windows1251.NewEncoder().String(windows)),
		"decimal comma":   strings.ReplaceAll(text, ".", ","),
		"equals and tabs": strings.ReplaceAll(text, ": ", "\t=\t"),
		"capitals":        strings.ToUpper(text),
		"a YAML tool":     "---\n" + strings.NewReplacer(": off", ": false", ": on", ": true", ": 115200", `: "115200"`).Replace(text),
	} {
		path := filepath.Join(t.TempDir(), "settings")
		if err := os.WriteFile(path, []byte(variant), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := backup.Load(path); err != nil || !reflect.DeepEqual(got, must(backup.Load(fixture))) {
			t.Errorf("%s reads differently: %v", name, err)
		}
	}
}

func TestMistakesNameTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"kp_z: 1":                            "not an antenna's settings",
		header:                               "no settings",
		"bua_settings_version: 2\nnew: 1":    "upgrade manifold",
		"bua_settings_version: one\nkp_z: 1": "f:1:",
		header + "kp_z: 1\n50: 2":            "f:3: kp_z is already given on line 2",
		header + "point: 10 20":              "f:2: point (register 1000) is not a setting",
		header + "ofset_z: 1":                `did you mean "offset_z"`,
		header + "kp_z 1\nsettle_time:":      "f:3: settle_time cannot be",
		header + "settle_time: 1,000":        "two ways",
	} {
		if got, err := backup.Parse("f", text); got != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestABlankFlashValueDoesNotSpoilTheBackup(t *testing.T) {
	text := backup.Format([]backup.Setting{{Register: must(bua.Lookup("kp_z")), Data: []byte{0xFF, 0xFF, 0xFF, 0xFF}}, {Register: must(bua.Lookup("address")), Data: []byte{1}}})
	if got, err := backup.Parse("f", text); err != nil || len(got) != 1 || !strings.Contains(text, "# kp_z: NaN") {
		t.Errorf("%v, %v from\n%s", got, err, text)
	}
}

func TestAFailedRestoreSaysHowFarItGot(t *testing.T) {
	u := unit{sim.NewUnit(1)}
	u.Refuse[39] = bua.ErrWriteFailed
	err := backup.Restore(t.Context(), must(backup.Compare(t.Context(), must(backup.Load(fixture)), u)), u)
	if err == nil || !strings.Contains(err.Error(), "restored 2 of 6 settings, then writing invert_azimuth") {
		t.Error(err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(header + "kp_z = 1,5\nbaud: 9600 # slow\n")
	f.Fuzz(func(t *testing.T, text string) {
		settings, err := backup.Parse("f", text)
		if err != nil {
			return
		}
		if again, err := backup.Parse("f", backup.Format(settings)); err != nil || !reflect.DeepEqual(again, settings) {
			t.Fatalf("saved again, it reads as %v, %v", again, err)
		}
	})
}
