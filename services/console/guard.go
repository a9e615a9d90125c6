package console

import (
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

var securityHeaders = map[string]string{
	"Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
	"X-Content-Type-Options":       "nosniff",
	"Referrer-Policy":              "same-origin",
	"Cross-Origin-Resource-Policy": "same-origin",
	"Cache-Control":                "no-store",
}

// guard keeps other sites' pages out. Origin tells them from ours, unless their
// name has been pointed at our address; Host catches that.
func (s *server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range securityHeaders {
			w.Header().Set(name, value)
		}
		switch {
		case !s.cfg.answersTo(r.Host):
			refuse(w, failf(http.StatusForbidden, "this console does not answer to %.80q; use its IP address, or add the name to console.hosts", r.Host))
		case strings.HasPrefix(r.URL.Path, "/api/") && !sameOrigin(r):
			refuse(w, failf(http.StatusForbidden, "another site's page may not use this console"))
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func (cfg *Config) answersTo(hostPort string) bool {
	host := strings.ToLower((&url.URL{Host: hostPort}).Hostname())
	if ip := net.ParseIP(host); ip != nil {
		return ip.IsLoopback() || len(cfg.Users) > 0
	}
	return host == "localhost" || slices.ContainsFunc(cfg.Hosts, func(name string) bool { return strings.EqualFold(name, host) })
}

// sameOrigin is also true for a script, which sends neither header.
func sameOrigin(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" && site != "same-origin" && site != "none" {
		return false
	}
	origin := r.Header.Get("Origin")
	return origin == "" || strings.EqualFold(origin, "https://"+r.Host) || r.TLS == nil && strings.EqualFold(origin, "http://"+r.Host)
}
