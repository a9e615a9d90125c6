package a4

import "fmt"

// Exception is a Modbus refusal. It is an error that reads as the code's name.
type Exception uint8

// The exceptions that a controller has cause to send.
const (
	IllegalFunction    Exception = 1
	IllegalDataAddress Exception = 2
	IllegalDataValue   Exception = 3
	DeviceFailure      Exception = 4
	DeviceBusy         Exception = 6
)

var exceptionNames = map[Exception]string{
	IllegalFunction:    "illegal function",
	IllegalDataAddress: "illegal data address",
	IllegalDataValue:   "illegal data value",
	DeviceFailure:      "server device failure",
	5:                  "acknowledge",
	DeviceBusy:         "server device busy",
	7:                  "negative acknowledge",
	8:                  "memory parity error",
	10:                 "gateway path unavailable",
	11:                 "gateway target device failed to respond",
}

func (e Exception) Error() string {
	name, ok := exceptionNames[e]
	if !ok {
		name = "not a standard code"
	}
	return fmt.Sprintf("Modbus exception %d (%s)", uint8(e), name)
}

// Frame is the reply that refuses r.
func (e Exception) Frame(r Request) []byte {
	return seal([]byte{r.Address, r.Function | exceptionFlag, byte(e)})
}

// ParseException reports whether frame is one whole exception reply, and which.
func ParseException(frame []byte) (Exception, bool) {
	if len(frame) != exceptionLen || frame[1]&exceptionFlag == 0 || !sealed(frame) {
		return 0, false
	}
	return Exception(frame[2]), true
}
