package image

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Docker gives an added capability to root alone, so the binary carries
// CAP_NET_ADMIN as a file capability. It is permitted but not effective: an
// effective one would keep the binary from starting in the containers that lack it.
const (
	capabilityAttribute = "security.capability"
	// struct vfs_cap_data, revision 2, little-endian: magic, then permitted and inheritable twice.
	permitNetAdmin = "\x00\x00\x00\x02" + "\x00\x10\x00\x00\x00\x00\x00\x00" + "\x00\x00\x00\x00\x00\x00\x00\x00"
)

// PermitNetAdmin gives a program the file capability, as setcap cap_net_admin+p would.
func PermitNetAdmin(path string) error {
	return unix.Setxattr(path, capabilityAttribute, []byte(permitNetAdmin), 0)
}

// RaiseNetAdmin makes CAP_NET_ADMIN effective on every thread, if the process is permitted it.
func RaiseNetAdmin() error {
	const bit = 1 << unix.CAP_NET_ADMIN
	header, sets := &unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, new([2]unix.CapUserData)
	if err := unix.Capget(header, &sets[0]); err != nil || sets[0].Permitted&^sets[0].Effective&bit == 0 {
		return err
	}
	sets[0].Effective |= bit
	_, _, errno := syscall.AllThreadsSyscall(unix.SYS_CAPSET, uintptr(unsafe.Pointer(header)), uintptr(unsafe.Pointer(sets)), 0)
	if errno != 0 {
		return errno
	}
	return nil
}
