package antenna_test

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"manifold/services/antenna/bua"
)

var update = flag.Bool("update", false, "rewrite the register page from the table")

const registerPage = "../../docs/antenna-registers.md"

func TestTheRegisterPageIsCurrent(t *testing.T) {
	var page strings.Builder
	page.WriteString("# Antenna registers\n\n" +
		"Every register of the BUA-M, as [the antenna service](antenna.md) reads, checks and writes it.\n" +
		"This page is generated from `services/antenna/bua/table.go` by `go test ./services/antenna -update`.\n\n" +
		"| Write | Meaning |\n|---|---|\n" +
		"| setting | The controller keeps it, and a backup holds it. |\n" +
		"| moves | May start a motion, so the emergency stop refuses it. |\n" +
		"| jogs | The same, and the motion is a lease. |\n" +
		"| action | Happens once, and starts no motion. |\n\n" +
		"## Registers\n\n" +
		"| Number | Name | Type | Bytes | Unit | Range | Access | Write | Meaning |\n|---|---|---|---|---|---|---|---|---|\n")
	for _, r := range bua.Registers() {
		sizes := strings.ReplaceAll(strings.Trim(fmt.Sprint(r.Sizes), "[]"), " ", " or ")
		values := r.Range()
		if r.Options != nil {
			var options []string
			for _, o := range r.Options {
				options = append(options, fmt.Sprintf("%s (%d)", o.Name, o.Value))
			}
			values = strings.Join(options, ", ")
		}
		fmt.Fprintf(&page, "| %d | `%s` | %s | %s | %s | %s | %s | %s | %s |\n", r.Number, r.Name, r.Type, sizes, r.Unit, values, r.Access, r.Effect, r.Meaning)
	}
	page.WriteString("\n## Bits of `alarms` and `alarm_log`\n\n| Bit | Name |\n|---|---|\n")
	for bit, name := range (^bua.Alarms(0)).Names() {
		if !strings.HasPrefix(name, "bit_") {
			fmt.Fprintf(&page, "| %d | `%s` |\n", bit, name)
		}
	}
	if *update {
		if err := os.WriteFile(registerPage, []byte(page.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if current, err := os.ReadFile(registerPage); err != nil || string(current) != page.String() {
		t.Errorf("%s is out of date (%v); run go test ./services/antenna -update", registerPage, err)
	}
}
