"""Asks the gyro at node 10 for its type through python-can, and prints that and one rate."""
import struct
import sys

import can

bus = can.Bus(interface="slcan", channel=sys.argv[1], bitrate=125000, sleep_after_open=0)


def first(identifier):
    return next(message.data for message in bus if message.arbitration_id == identifier)


rate, _ = struct.unpack(">ff", first(0x18A))
bus.send(can.Message(arbitration_id=0x60A, data=bytes.fromhex("4000100000000000"), is_extended_id=False))
print(struct.unpack(">I", first(0x58A)[4:])[0], rate)
bus.shutdown()
