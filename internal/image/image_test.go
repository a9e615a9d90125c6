package image

import (
	"bytes"
	"compress/gzip"
	"debug/elf"
	"encoding/binary"
	"io"
	"strings"
	"testing"
)

func programFor(machine elf.Machine, segment elf.ProgType) []byte {
	header := elf.Header64{Ident: [16]byte{0x7F, 'E', 'L', 'F', 2, 1, 1}, Machine: uint16(machine), Version: 1, Phoff: 64, Phentsize: 56, Phnum: 1}
	data, _ := binary.Append(nil, binary.LittleEndian, header)
	data, _ = binary.Append(data, binary.LittleEndian, elf.Prog64{Type: uint32(segment)})
	return data
}

func TestTheImageIsForTheProgramsArchitecture(t *testing.T) {
	for machine, want := range map[elf.Machine]string{elf.EM_AARCH64: `"architecture":"arm64"`, elf.EM_ARM: `"variant":"v7"`} {
		var archive bytes.Buffer
		if err := Write(&archive, programFor(machine, elf.PT_LOAD), Tag("v1.0.0+dirty")); err != nil {
			t.Fatal(err)
		}
		unpacked, _ := gzip.NewReader(&archive)
		if text, _ := io.ReadAll(unpacked); !bytes.Contains(text, []byte(want)) || !bytes.Contains(text, []byte(`"manifold:v1.0.0-dirty"`)) {
			t.Errorf("%q", bytes.ReplaceAll(text, []byte{0}, nil))
		}
	}
}

func TestAProgramThatCouldNotRunIsRefused(t *testing.T) {
	for want, program := range map[string][]byte{
		"CGO_ENABLED=0": programFor(elf.EM_X86_64, elf.PT_INTERP), "EM_RISCV": programFor(elf.EM_RISCV, elf.PT_LOAD), "not a Linux program": []byte("#!/bin/sh"),
	} {
		if err := Write(io.Discard, program, "a"); err == nil || !strings.Contains(err.Error(), want) {
			t.Error(want, err)
		}
	}
}
