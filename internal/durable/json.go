package durable

import (
	"encoding/json"
	"fmt"

	"manifold/internal/textfile"
)

const maxJSONBytes = 4 << 10

// ReadJSON reads a small object that a service has stored, and refuses one whose "version" is another.
func ReadJSON(path string, version int, into any) error {
	text, err := textfile.Read(path, maxJSONBytes)
	if err != nil {
		return err
	}
	var head struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal([]byte(text), &head); err != nil {
		return err
	}
	if head.Version != version {
		return fmt.Errorf("it has version %d and this manifold reads version %d", head.Version, version)
	}
	return json.Unmarshal([]byte(text), into)
}
