package console

import (
	"bytes"
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestItsOwnCertificateNamesItsHostsAndIsKept(t *testing.T) {
	cfg, dir := &Config{TLS: &TLS{}, Hosts: []string{"gateway.local"}}, t.TempDir()
	first, err := cfg.certificate(dir)
	if err != nil {
		t.Fatal(err)
	}
	roots := x509.NewCertPool()
	roots.AddCert(first.Leaf)
	for _, name := range []string{"gateway.local", "localhost", "127.0.0.1"} {
		if _, err := first.Leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: name}); err != nil {
			t.Error(err)
		}
	}
	if second, err := cfg.certificate(dir); err != nil || !bytes.Equal(first.Leaf.Raw, second.Leaf.Raw) {
		t.Errorf("the certificate changed: %v", err)
	}
}

func TestABodyPastItsLimitIsRefusedWhetherOrNotItsLengthIsDeclared(t *testing.T) {
	for _, declared := range []int64{2000, -1} {
		c := &call{Request: httptest.NewRequest(http.MethodPost, "/", strings.NewReader(strings.Repeat(" ", 2000))), w: httptest.NewRecorder()}
		c.ContentLength = declared
		c.Header.Set("Content-Type", fileType)
		if _, err := c.body(fileType, 1024); err == nil || !strings.Contains(err.Error(), "limit of 1 KiB") {
			t.Errorf("length %d: %v", declared, err)
		}
	}
}

func FuzzAnInputIsRefusedOrInRange(f *testing.F) {
	f.Add([]byte(`{"type":"input","clock_ms":1,"axes":{"left_y":-100},"buttons":["run"]}`))
	f.Add([]byte(`{"axes":{"left_x":1e3}}`))
	c := &controls{buttons: []string{"run"}}
	f.Fuzz(func(t *testing.T, data []byte) {
		var r request
		if decodeStrictly(data, &r) != nil {
			return
		}
		state, neutral, _ := c.stateOf(r.input)
		for name, percent := range state.GetAxesPercent() {
			if !(percent >= -100 && percent <= 100) || neutral && percent != 0 {
				t.Errorf("%s is %v, neutral %t", name, percent, neutral)
			}
		}
	})
}
