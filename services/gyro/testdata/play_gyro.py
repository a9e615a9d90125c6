"""Plays a DUS gyro at node 10 through python-can's SLCAN interface.

It shares no code with manifold. The sensor is set to rad/s, g and rad, turns at
1.5 deg/s, heads 90 deg, and sends nothing until it is started. Each write that
it receives is printed. SIGUSR1 reboots it into deg/s, m/s2 and deg.
"""
import math
import signal
import struct
import sys
import time

import can

NODE = 10
MODE, HEARTBEAT = (0x2000, 2), (0x1017, 0)


def boot(mode):
    global objects, started, clock_ms
    objects = {
        (0x1000, 0): struct.pack(">I", 402131051),
        (0x1002, 0): struct.pack(">I", 0),
        (0x1018, 4): struct.pack(">I", 0x01020304),
        (0x2033, 1): struct.pack(">f", 0),
        (0x2033, 2): struct.pack(">f", 1),
        (0x2051, 0): bytes([10]),
        HEARTBEAT: struct.pack(">H", 0),
        MODE: struct.pack(">I", mode),
    }
    started, clock_ms = False, 2**32 - 300
    send(0x700, b"\x00")


def send(function, data):
    bus.send(can.Message(arbitration_id=function + NODE, data=data, is_extended_id=False))


def answer(request):
    command, index, sub = struct.unpack("<BHB", request[:4])
    status, value = 0x40, b""
    if (index, sub) not in objects:
        status = 0x80
    elif command >> 4 == 2:
        objects[index, sub] = bytes(request[4 : 8 - (command >> 2 & 3)])
        print("write %04X:%d %s" % (index, sub, objects[index, sub].hex()), flush=True)
    else:
        value = objects[index, sub]
        status |= (4 - len(value)) << 2
    send(0x580, struct.pack("<BHB4s", status, index, sub, value))


def sample():
    mode = objects[MODE][3]
    rate = math.radians(1.5) if mode & 4 else 1.5
    heading = math.radians(90) if mode & 16 else 90
    g = 9.80665 if mode & 8 else 1
    send(0x180, struct.pack(">ff", rate, heading))
    send(0x280, struct.pack(">ff", -0.5 / g, 9.75 / g))
    send(0x380, struct.pack(">I", clock_ms % 2**32))


reboots = []
signal.signal(signal.SIGUSR1, lambda *_: reboots.append(True))
bus = can.Bus(interface="slcan", channel=sys.argv[1], bitrate=125000, sleep_after_open=0)
boot(0x1C)
due = time.monotonic()
while True:
    if reboots:
        reboots.clear()
        boot(0)
    message = bus.recv(max(0.001, due - time.monotonic()))
    if message and message.arbitration_id == 0 and message.data[1] in (0, NODE):
        started = message.data[0] == 1
    elif message and message.arbitration_id == 0x600 + NODE:
        answer(message.data)
    if time.monotonic() >= due:
        due += 0.01
        clock_ms += 10
        if started:
            sample()
