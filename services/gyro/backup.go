package gyro

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	pb "manifold/proto/manifold/v1"
	"manifold/services/gyro/dus"
)

const backupVersion = 1

func backupChecksum(c *pb.GyroCoefficients) uint32 {
	data := binary.BigEndian.AppendUint32(nil, c.GetSerialNumber())
	for _, bits := range c.GetBits() {
		data = binary.BigEndian.AppendUint32(data, bits)
	}
	return crc32.ChecksumIEEE(data)
}

func (s *sensor) backUp(t *task) (*pb.GyroResult, error) {
	serial, err := s.read(t, dus.SerialNumber)
	if err != nil {
		return nil, err
	}
	backup := &pb.GyroCoefficients{Version: backupVersion, SerialNumber: serial, Bits: make([]uint32, dus.CoefficientCount)}
	for i := range backup.Bits {
		s.operation.done = float64(i) / dus.CoefficientCount
		if backup.Bits[i], err = s.read(t, dus.Coefficient(uint8(i+1))); err != nil {
			return nil, err
		}
	}
	backup.Crc32 = backupChecksum(backup)
	result := summary("%d factory coefficients of sensor %d", dus.CoefficientCount, serial)
	result.Coefficients = backup
	return result, nil
}

func (s *sensor) planRestore(backup *pb.GyroCoefficients) (plan, error) {
	switch {
	case backup.GetVersion() != backupVersion:
		return plan{}, fmt.Errorf("the backup has format version %d, and this manifold reads version %d", backup.GetVersion(), backupVersion)
	case len(backup.GetBits()) != dus.CoefficientCount || backup.GetCrc32() != backupChecksum(backup):
		return plan{}, errors.New("the backup is damaged or was edited; use another copy, or ask the maker for the coefficients")
	}
	return plan{name: "restore", grave: true, run: func(t *task) (*pb.GyroResult, error) { return s.restore(t, backup) }}, nil
}

func (s *sensor) restore(t *task, backup *pb.GyroCoefficients) (*pb.GyroResult, error) {
	serial, err := s.read(t, dus.SerialNumber)
	if err != nil {
		return nil, err
	}
	if serial != backup.GetSerialNumber() {
		return nil, fmt.Errorf("the backup is of sensor %d and this is sensor %d; coefficients fit only their own", backup.GetSerialNumber(), serial)
	}
	if err := t.commit(); err != nil { // the reads below may outlast the deadline
		return nil, err
	}
	changed := 0
	for i, want := range backup.GetBits() {
		s.operation.done = float64(i) / dus.CoefficientCount
		o := dus.Coefficient(uint8(i + 1))
		held, err := s.read(t, o)
		if err == nil && held != want {
			changed++
			err = s.writeChecked(t, o, want)
		}
		if err != nil {
			return nil, fmt.Errorf("%w; nothing was saved to flash, so run the restore again", err)
		}
	}
	// Saved even if none differed: an earlier restore may have stopped short of that.
	return summary("%d of %d coefficients differed; all are restored and saved", changed, dus.CoefficientCount), s.save(t)
}
