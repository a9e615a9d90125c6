"""A stock pymodbus RTU server with an A4's registers. It prints each coil write."""
import asyncio
import sys

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext, ModbusSparseDataBlock
from pymodbus.server import StartAsyncSerialServer
from pymodbus.transaction import ModbusRtuFramer


class Coils(ModbusSequentialDataBlock):
    def setValues(self, address, values):
        print("coil", address, int(values[0]), flush=True)
        super().setValues(address, values)


async def serve(port):
    status = [2, 3, 1, 5, 27, 5, 40, 329, 17, 1500, 0x0210, 0, 0x7937, 0x00EE]
    gate = ModbusSlaveContext(co=Coils(0, [0] * 16), hr=ModbusSequentialDataBlock(0x80, status), zero_mode=True)
    # Station 9 has none of the addresses, so pymodbus answers it with exceptions.
    other = ModbusSlaveContext(co=ModbusSparseDataBlock({99: 0}), hr=ModbusSparseDataBlock({0: 0}), zero_mode=True)
    context = ModbusServerContext(slaves={7: gate, 9: other}, single=False)
    server = await StartAsyncSerialServer(context=context, framer=ModbusRtuFramer, port=port, baudrate=4800, defer_start=True)
    await server.start()
    print("ready", flush=True)
    await asyncio.Event().wait()


asyncio.run(serve(sys.argv[1]))
