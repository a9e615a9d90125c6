package a4

import "fmt"

// Fault is the controller's fault code, register 0x0084. Zero is no fault.
type Fault uint16

// The datasheet leaves codes 2, 25 and 37 unused.
var faultMeanings = map[Fault]string{
	0:  "no fault",
	1:  "overcurrent",
	3:  "undervoltage",
	4:  "overvoltage at standstill",
	5:  "overvoltage while running",
	6:  "motor stalled",
	7:  "ran past an end position",
	8:  "main board cannot store data",
	9:  "overspeed",
	10: "inversion fault",
	11: "overload",
	12: "current sensing circuit failed",
	13: "motor encoder failed",
	14: "wrong initial motor angle",
	15: "communication failed",
	16: "power-on detected",
	17: "power loss detected",
	18: "brake circuit failed",
	19: "external encoder failed",
	20: "run timed out",
	21: "safety input 1 misbehaved within a cycle",
	22: "safety input 2 misbehaved within a cycle",
	23: "travel limits are not set",
	24: "24 V supply is shorted",
	26: "limit switch failed",
	27: "overheated",
	28: "electromagnetic brake failed",
	29: "absolute encoder was reset",
	30: "motor parameters do not match",
	31: "motor encoder fault 2",
	32: "motor encoder fault 3",
	33: "absolute encoder fault 2",
	34: "absolute encoder reset 2",
	35: "absolute encoder was reset while running",
	36: "travel is set too short",
	38: "electromagnetic brake fault 2",
	39: "motor encoder fault 4",
	40: "motor encoder fault 5",
}

// String is the code's meaning.
func (f Fault) String() string {
	if meaning, ok := faultMeanings[f]; ok {
		return meaning
	}
	return fmt.Sprintf("undocumented fault %d", uint16(f))
}
