package console

import (
	"bytes"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net"
	"net/http"
	"strings"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"manifold/internal/bus"
	"manifold/internal/config"
	"manifold/services/console/access"
)

//go:embed web/*.html web/*.css web/*.svg web/*.js web/pages web/panels
var webFiles embed.FS

const (
	maxRequestBytes = 64 << 10
	answerPatience  = 30 * time.Second
	fileType        = "application/octet-stream"
)

func (s *server) routes() http.Handler {
	mux := http.NewServeMux()
	pages, _ := fs.Sub(webFiles, "web")
	mux.Handle("GET /", http.FileServerFS(pages))
	route := func(method, path string, role access.Role, handle func(*call) (any, error)) {
		mux.Handle(method+" /api/v1/"+path, s.endpoint(role, handle))
	}
	const get, post = http.MethodGet, http.MethodPost
	route(post, "login", anyone, s.login)
	route(post, "logout", access.View, s.logout)
	route(get, "machine", access.View, s.describe)
	route(get, "clock", access.View, s.tellClock)
	route(get, "states", access.View, s.listStates)
	route(get, "socket", access.View, s.serveSocket)
	route(post, "commands/{subject}", access.View, s.command)
	route(get, "actions", access.Configure, func(*call) (any, error) { return s.log.newest() })
	route(get, "breaks", access.View, s.listBreaks)
	route(get, "settings", access.Configure, s.readSettings)
	route(get, "settings/schema", access.Configure, s.readSchema)
	route(get, "settings/versions", access.Configure, s.listVersions)
	route(post, "settings/preview", access.Configure, s.previewSettings)
	route(post, "settings/apply", access.Configure, s.applySettings)
	route(get, "calibration", access.Configure, s.listCalibrations)
	route(post, "calibration/table", access.Configure, s.readCalibrationTable)
	route(post, "calibration/{step}", access.Configure, s.calibrate)
	route(get, "firmware", access.Configure, s.firmwareStatus)
	route(post, "firmware/image", access.Configure, s.checkImage)
	route(post, "firmware/flash", access.Configure, s.flash)
	for _, method := range []string{get, post} {
		mux.Handle(method+" /api/", s.endpoint(anyone, func(c *call) (any, error) {
			return nil, failf(http.StatusNotFound, "the API has no %s %.80q; see docs/console-api.md", c.Method, c.URL.Path)
		}))
	}
	return mux
}

// anyone marks an endpoint that needs no login.
const anyone access.Role = ""

// call is one request by someone who has been let in.
type call struct {
	*http.Request
	w       http.ResponseWriter
	session *access.Session
	address string
}

// answered is the result of a handler that has written its own answer.
type answered struct{}

func (s *server) endpoint(role access.Role, handle func(*call) (any, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := &call{Request: r, w: w, session: s.door.Find(tokenOf(r))}
		c.address, _, _ = net.SplitHostPort(r.RemoteAddr)
		var result any
		err := c.needs(role)
		if err == nil {
			result, err = handle(c)
		}
		switch {
		case err != nil:
			refuse(w, err)
		case result == nil:
			answer(w, http.StatusOK, struct{}{})
		case result != answered{}:
			answer(w, http.StatusOK, result)
		}
	})
}

func (c *call) needs(role access.Role) error {
	switch {
	case role == anyone:
	case c.session == nil:
		return failf(http.StatusUnauthorized, "log in first")
	case !c.session.Role.Includes(role):
		return failf(http.StatusForbidden, "this needs the role %s, and %s has %s", role, c.session.User, c.session.Role)
	}
	return nil
}

// body reads the request's body, of a type that no form on another site can send.
func (c *call) body(mediaType string, limit int64) ([]byte, error) {
	if given, _, _ := mime.ParseMediaType(c.Header.Get("Content-Type")); given != mediaType {
		return nil, failf(http.StatusUnsupportedMediaType, "send Content-Type: %s", mediaType)
	}
	tooLarge := failf(http.StatusRequestEntityTooLarge, "the request is larger than the limit of %d KiB", limit>>10)
	if c.ContentLength > limit {
		return nil, tooLarge
	}
	data, err := io.ReadAll(http.MaxBytesReader(c.w, c.Body, limit))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge
	} else if err != nil {
		return nil, failf(http.StatusBadRequest, "the request was cut short: %v", err)
	}
	return data, nil
}

func (c *call) decode(into any, limit int64) error {
	data, err := c.body("application/json", limit)
	if err != nil {
		return err
	}
	return decodeStrictly(data, into)
}

func decodeStrictly(data []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return failf(http.StatusBadRequest, "unreadable JSON: %.200v", err)
	}
	if decoder.More() {
		return failf(http.StatusBadRequest, "unreadable JSON: more follows the first value")
	}
	return nil
}

// failure is an error with its HTTP status. Any other error is a refusal by the machine.
type failure struct {
	status int
	text   string
}

func (f failure) Error() string { return f.text }

func failf(status int, format string, args ...any) error {
	return failure{status, fmt.Sprintf(format, args...)}
}

func refuse(w http.ResponseWriter, err error) {
	status, reasons := http.StatusConflict, []string{err.Error()}
	if f, ok := errors.AsType[failure](err); ok {
		status = f.status
	} else if refusal, ok := errors.AsType[bus.Refusal](err); ok {
		reasons = refusal
	} else if problems, ok := errors.AsType[config.Problems](err); ok {
		reasons = strings.Split(problems.Error(), "\n")
	}
	answer(w, status, map[string]any{"reasons": reasons})
}

func answer(w http.ResponseWriter, status int, value any) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(answerPatience))
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Manifold-Clock-Ms", fmt.Sprint(clockNow()))
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value)
}

// protoJSON spells a message as --json does.
func protoJSON(m proto.Message) (json.RawMessage, error) {
	return protojson.MarshalOptions{UseProtoNames: true, EmitUnpopulated: true}.Marshal(m)
}
