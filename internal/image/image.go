// Package image writes the container image of a manifold binary, with no daemon
// and no registry. deploy/Dockerfile builds the same one.
package image

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"debug/elf"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
)

var notInTag = regexp.MustCompile(`[^A-Za-z0-9_.-]`)

// Tag returns the image's name for a release.
func Tag(release string) string { return "manifold:" + notInTag.ReplaceAllString(release, "-") }

var platforms = map[elf.Machine]struct{ architecture, variant string }{
	elf.EM_X86_64: {"amd64", ""}, elf.EM_AARCH64: {"arm64", ""}, elf.EM_ARM: {"arm", "v7"},
}

// Write writes a compressed archive for docker load. The same binary gives the same bytes.
func Write(out io.Writer, binary []byte, tag string) error {
	program, err := elf.NewFile(bytes.NewReader(binary))
	if err != nil {
		return fmt.Errorf("that is not a Linux program: %w", err)
	}
	platform, known := platforms[program.Machine]
	if !known {
		return fmt.Errorf("the program is for %v; images are made for amd64, arm64 and armv7", program.Machine)
	}
	if slices.ContainsFunc(program.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		return errors.New("the program needs shared libraries, and the image has none; build it with CGO_ENABLED=0, as make does")
	}

	var layer bytes.Buffer
	err = writeTar(&layer, folder("manifold/"), folder("usr/"), folder("usr/bin/"),
		entry{tar.Header{Name: "usr/bin/manifold", Mode: 0o755, PAXRecords: map[string]string{"SCHILY.xattr." + capabilityAttribute: permitNetAdmin}}, binary})
	if err != nil {
		return err
	}
	settings, settingsErr := json.Marshal(map[string]any{
		"architecture": platform.architecture, "variant": platform.variant, "os": "linux",
		"rootfs": map[string]any{"type": "layers", "diff_ids": []string{fmt.Sprintf("sha256:%x", sha256.Sum256(layer.Bytes()))}},
		"config": map[string]any{
			"User": "65532:65532", "WorkingDir": "/manifold", "Entrypoint": []string{"manifold"},
			"Env": []string{"PATH=/usr/bin", "MANIFOLD_CONFIG=/manifold/config/machine.yaml"},
		},
	})
	manifest, manifestErr := json.Marshal([]any{map[string]any{"Config": "config.json", "RepoTags": []string{tag}, "Layers": []string{"layer.tar"}}})
	if err := errors.Join(settingsErr, manifestErr); err != nil {
		return err
	}
	packed := gzip.NewWriter(out)
	return errors.Join(writeTar(packed, file("manifest.json", manifest), file("config.json", settings), file("layer.tar", layer.Bytes())), packed.Close())
}

type entry struct {
	header tar.Header
	data   []byte
}

func folder(name string) entry {
	return entry{header: tar.Header{Typeflag: tar.TypeDir, Name: name, Mode: 0o755}}
}

func file(name string, data []byte) entry { return entry{tar.Header{Name: name, Mode: 0o644}, data} }

func writeTar(out io.Writer, entries ...entry) error {
	archive := tar.NewWriter(out)
	for _, e := range entries {
		e.header.Size = int64(len(e.data))
		if err := archive.WriteHeader(&e.header); err != nil {
			return err
		}
		if _, err := archive.Write(e.data); err != nil {
			return err
		}
	}
	return archive.Close()
}
