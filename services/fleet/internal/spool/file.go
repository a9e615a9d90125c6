package spool

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"google.golang.org/protobuf/proto"

	pb "manifold/proto/manifold/v1"
)

// Every file is the magic, a version byte, the body's CRC-32 (big-endian) and the body.
const (
	magic         = "MFLT"
	formatVersion = 1
	headerBytes   = len(magic) + 1 + crc32.Size
	maxFileBytes  = headerBytes + maxBatchEvents*(MaxEventBytes+8)
)

var (
	errDamaged = errors.New("it is damaged")
	errNewer   = errors.New("a newer manifold wrote it")
)

func seal(body []byte) []byte {
	file := append([]byte(magic), formatVersion)
	return append(binary.BigEndian.AppendUint32(file, crc32.ChecksumIEEE(body)), body...)
}

func unseal(file []byte) ([]byte, error) {
	switch {
	case len(file) < headerBytes || !bytes.HasPrefix(file, []byte(magic)):
		return nil, errDamaged
	case file[len(magic)] > formatVersion:
		return nil, errNewer
	case binary.BigEndian.Uint32(file[len(magic)+1:]) != crc32.ChecksumIEEE(file[headerBytes:]):
		return nil, errDamaged
	}
	return file[headerBytes:], nil
}

func readBody(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, int64(maxFileBytes)))
	if err != nil {
		return nil, err
	}
	return unseal(data)
}

func readEvents(path string) ([]*pb.FleetRecord, error) {
	body, err := readBody(path)
	if err != nil {
		return nil, err
	}
	batch := &pb.FleetBatch{}
	if proto.Unmarshal(body, batch) != nil {
		return nil, errDamaged
	}
	return batch.Events, nil
}

// A name sorts by age and gives the count, so that opening a full store reads no file.
const nameForm = "%016x-%d-%08x.events"

func parseName(name string) (number uint64, count int, ok bool) {
	var salt uint32
	_, err := fmt.Sscanf(name, nameForm, &number, &count, &salt)
	return number, count, err == nil && count > 0 && count <= maxBatchEvents && name == fmt.Sprintf(nameForm, number, count, salt)
}
