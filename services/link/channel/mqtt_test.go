//go:build outside

package channel

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

func TestOutsideMQTTThroughMosquitto(t *testing.T) {
	dir, address := t.TempDir(), freeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	passwords, conf := filepath.Join(dir, "passwords"), filepath.Join(dir, "mosquitto.conf")
	if out, err := exec.Command("mosquitto_passwd", "-c", "-b", passwords, "rig", "right").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	if err := os.WriteFile(conf, fmt.Appendf(nil, "user root\nlistener %s 127.0.0.1\npassword_file %s\n", port, passwords), 0o600); err != nil {
		t.Fatal(err)
	}
	broker := Broker{Address: address, Topic: "site/rig", User: "rig", Password: []byte("right")}
	runEcho(t, MQTT(broker, "", Socket{}))
	cab, office := runStation(t, MQTT(broker, "cab", Socket{})), runStation(t, MQTT(broker, "office", Socket{}))
	broker.Password = []byte("wrong")
	refused := MQTT(broker, "guest", Socket{})
	runStation(t, refused)

	for i := range byte(2) { // all must find a broker that restarts
		mosquitto := exec.CommandContext(t.Context(), "mosquitto", "-c", conf)
		if err := mosquitto.Start(); err != nil {
			t.Fatal(err)
		}
		cab([]byte{i, 1})
		office([]byte{i, 2})
		awaitProblem(t, refused, "check the user name and password_file")
		_ = mosquitto.Process.Kill()
		_ = mosquitto.Wait()
	}
}
