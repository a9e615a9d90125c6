"""Prints how many times a second a Python library does one job: rates.py PEER INPUT SECONDS."""

import struct
import sys
import time


def pymodbus(port):
    from pymodbus.client import ModbusSerialClient

    client = ModbusSerialClient(port, baudrate=115200, timeout=1)
    client.connect()
    client.silent_interval = 0
    return lambda: len(client.read_holding_registers(0x80, 14, slave=1).registers) == 14


def pynmea2(sentence):
    from pynmea2 import parse

    return lambda: float(parse(sentence, check=True).lat) == 4916.4512


def python_can(line):
    from can.interfaces.slcan import slcanBus

    class Decoder(slcanBus):
        """The bus without its port, so that only decoding is timed."""

        def __init__(self):
            pass

        def _read(self, timeout):
            return line

    decoder, pair = Decoder(), struct.Struct(">ff")
    return lambda: pair.unpack(decoder._recv_internal(0)[0].data)[1] == 90


def main(peer, given, seconds):
    work = {"pymodbus": pymodbus, "pynmea2": pynmea2, "python-can": python_can}[peer](given)
    batch, count, began = 100, 0, time.monotonic()
    while time.monotonic() - began < float(seconds):
        for _ in range(batch):
            if not work():
                sys.exit(f"{peer} gave the wrong value")
        count += batch
    print(count / (time.monotonic() - began))


main(*sys.argv[1:])
