package console

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"time"

	"manifold/internal/durable"
)

// certificate loads the file's certificate, or else the console's own, which it
// makes once and keeps, so that a browser is asked to trust it only once.
func (cfg *Config) certificate(dataDir string) (tls.Certificate, error) {
	if cfg.TLS.Cert != "" {
		return tls.LoadX509KeyPair(string(cfg.TLS.Cert), string(cfg.TLS.Key))
	}
	path := filepath.Join(dataDir, "console", "certificate.pem")
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		both, err := selfSigned(cfg.Hosts)
		if err == nil {
			err = durable.WriteFile(path, both, 0o600)
		}
		if err != nil {
			return tls.Certificate{}, err
		}
	}
	return tls.LoadX509KeyPair(path, path)
}

// selfSigned returns a certificate and its key in PEM.
func selfSigned(hosts []string) ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "manifold console"}, DNSNames: append([]string{"localhost"}, hosts...),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		// Fixed dates, since a gateway with no battery may not know the year.
		NotBefore: time.Unix(0, 0), NotAfter: time.Date(2099, 12, 31, 0, 0, 0, 0, time.UTC),
	}
	addresses, _ := net.InterfaceAddrs()
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok {
			template.IPAddresses = append(template.IPAddresses, network.IP)
		}
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	return append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...), err
}
