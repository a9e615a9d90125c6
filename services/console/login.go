package console

import (
	"errors"
	"math"
	"net/http"
	"strconv"
	"strings"

	"manifold/internal/version"
	"manifold/services/console/access"
)

const (
	sessionCookie = "manifold_session"
	maxLoginBytes = 1 << 10
)

func tokenOf(r *http.Request) string {
	if token, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); ok {
		return token
	}
	if cookie, err := r.Cookie(sessionCookie); err == nil {
		return cookie.Value
	}
	return ""
}

func (c *call) setCookie(token string, lifeS int) {
	http.SetCookie(c.w, &http.Cookie{Name: sessionCookie, Value: token, Path: "/api/", MaxAge: lifeS,
		HttpOnly: true, Secure: c.TLS != nil, SameSite: http.SameSiteStrictMode})
}

func (s *server) login(c *call) (any, error) {
	var given struct{ Name, Password string }
	if err := c.decode(&given, maxLoginBytes); err != nil {
		return nil, err
	}
	var err error
	c.session, err = s.door.Login(c.address, given.Name, given.Password)
	if tooMany, ok := errors.AsType[access.TooManyError](err); ok {
		c.w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(tooMany.Wait.Seconds()))))
		return nil, failure{http.StatusTooManyRequests, err.Error()}
	}
	// A name that is nobody's may be a password typed in the wrong field.
	name := "?"
	for _, user := range s.cfg.Users {
		if string(user.Name) == given.Name {
			name = given.Name
		}
	}
	s.log.add(name, c.address, "login", "", err)
	if err != nil {
		return nil, failure{http.StatusUnauthorized, err.Error()}
	}
	c.setCookie(c.session.Token, int(access.SessionLife.Seconds()))
	return map[string]any{"token": c.session.Token, "role": c.session.Role}, nil
}

func (s *server) logout(c *call) (any, error) {
	c.session.Logout()
	c.setCookie("", -1)
	s.record(c, "logout", "", nil)
	return nil, nil
}

// describe tells a page what the machine has, and who is asking.
func (s *server) describe(c *call) (any, error) {
	m := s.env.Latest()
	devices := []map[string]string{}
	for _, d := range m.Catalog.Devices {
		devices = append(devices, map[string]string{"name": d.Name, "service": d.Service, "kind": d.Kind})
	}
	return map[string]any{
		"name": m.Name, "version": version.String(), "devices": devices, "demo": s.Breaks != nil,
		"user": c.session.User, "role": c.session.Role, "open": s.door.Open(),
		"controls": map[string]any{"device": s.cfg.Controls, "axes": axisNames, "buttons": s.controls.buttons},
		"drawing":  drawingOf(m), "ranges": rangesOf(m),
	}, nil
}
