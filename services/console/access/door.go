package access

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"manifold/internal/mono"
)

const (
	// SessionLife is how long a login lasts.
	SessionLife        = 12 * time.Hour
	maxSessionsPerUser = 32

	attemptWindow = time.Minute
	// A name's limit is the wider, so that one stranger cannot lock its owner out.
	attemptsPerAddress = 5
	attemptsPerName    = 20
	maxWaitingLogins   = 8
	maxWatchedKeys     = 4096
)

// ErrWrong does not tell a wrong name from a wrong password.
var ErrWrong = errors.New("wrong name or password")

// TooManyError refuses a login without looking at its password.
type TooManyError struct{ Wait time.Duration }

func (e TooManyError) Error() string {
	return fmt.Sprintf("too many attempts; try again in %v", e.Wait.Round(time.Second))
}

// User is one account.
type User struct {
	Name string
	Role Role
	Hash string
}

// Session is one login.
type Session struct {
	Token string
	User  string
	Role  Role
	// Ended is closed at logout, and when the session's life is over.
	Ended <-chan struct{}

	end context.CancelFunc
}

// Door keeps the sessions. Any goroutine may use it.
type Door struct {
	ctx   context.Context
	users []User
	// hashing lets one login at a time use the processor.
	hashing sync.Mutex

	mu       sync.Mutex
	waiting  int
	attempts map[string][]mono.Time
	sessions map[string]*Session
	byUser   map[string][]*Session
}

// NewDoor returns a door whose sessions end with ctx.
func NewDoor(ctx context.Context, users []User) *Door {
	return &Door{ctx: ctx, users: users, attempts: map[string][]mono.Time{},
		sessions: map[string]*Session{}, byUser: map[string][]*Session{}}
}

// Open reports that there are no users, so that nobody has to log in.
func (d *Door) Open() bool { return len(d.users) == 0 }

// Login checks a password that came from address.
func (d *Door) Login(address, name, password string) (*Session, error) {
	if d.Open() {
		return nil, errors.New("this console has no users, and needs no login")
	}
	known := slices.IndexFunc(d.users, func(u User) bool { return u.Name == name })
	limits := map[string]int{"address " + address: attemptsPerAddress, fmt.Sprintf("name %.64s", name): attemptsPerName}
	at, err := d.countAttempt(limits)
	if err != nil {
		return nil, err
	}
	// An unknown name costs the same time as a known one.
	user := d.users[max(known, 0)]
	d.hashing.Lock()
	right := matches(user.Hash, password) && known >= 0
	d.hashing.Unlock()

	d.mu.Lock()
	defer d.mu.Unlock()
	d.waiting--
	if !right {
		return nil, ErrWrong
	}
	for key := range limits {
		if i := slices.Index(d.attempts[key], at); i >= 0 {
			d.attempts[key] = slices.Delete(d.attempts[key], i, i+1)
		}
	}
	return d.admit(user), nil
}

// countAttempt counts a login as failed until it succeeds, so that many at once gain nothing.
func (d *Door) countAttempt(limits map[string]int) (mono.Time, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	now := mono.Now()
	expired := func(at mono.Time) bool { return now.Sub(at) >= attemptWindow }
	maps.DeleteFunc(d.attempts, func(_ string, times []mono.Time) bool { return len(times) == 0 || expired(times[len(times)-1]) })
	for key, limit := range limits {
		if times := d.attempts[key]; len(times) >= limit && !expired(times[len(times)-limit]) {
			return 0, TooManyError{attemptWindow - now.Sub(times[len(times)-limit])}
		}
	}
	if d.waiting >= maxWaitingLogins || len(d.attempts) >= maxWatchedKeys {
		return 0, TooManyError{time.Second}
	}
	for key := range limits {
		d.attempts[key] = append(slices.DeleteFunc(d.attempts[key], expired), now)
	}
	d.waiting++
	return now, nil
}

func (d *Door) admit(user User) *Session {
	own := d.byUser[user.Name]
	if len(own) == maxSessionsPerUser {
		own[0].end()
		delete(d.sessions, own[0].Token)
		own = own[1:]
	}
	ctx, end := context.WithTimeout(d.ctx, SessionLife)
	s := &Session{Token: rand.Text(), User: user.Name, Role: user.Role, Ended: ctx.Done(), end: end}
	d.sessions[s.Token], d.byUser[user.Name] = s, append(own, s)
	return s
}

// Find returns the live session that has the token, or nil.
func (d *Door) Find(token string) *Session {
	if d.Open() {
		return &Session{User: "local", Role: Configure, end: func() {}}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	s := d.sessions[token]
	if s == nil {
		return nil
	}
	select {
	case <-s.Ended:
		return nil
	default:
		return s
	}
}

// Logout ends the session.
func (s *Session) Logout() { s.end() }
