// libmodbus as the server that every master asks, and as one of the masters.
//   modbus serve PORT
//   modbus ask PORT SECONDS    prints transactions a second
#include <errno.h>
#include <modbus/modbus.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

// A gate controller's status.
enum { FIRST_REGISTER = 0x80, REGISTERS = 14 };

static double seconds(void) {
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

static int fail(void) {
	fprintf(stderr, "libmodbus: %s\n", modbus_strerror(errno));
	return 1;
}

static int serve(modbus_t *line) {
	modbus_mapping_t *registers = modbus_mapping_new(0, 0, FIRST_REGISTER + REGISTERS, 0);
	uint8_t request[MODBUS_RTU_MAX_ADU_LENGTH];
	for (int length; (length = modbus_receive(line, request)) >= 0;)
		modbus_reply(line, request, length, registers);
	return fail();
}

static int ask(modbus_t *line, double during) {
	uint16_t values[REGISTERS];
	double began = seconds();
	long count = 0;
	for (; seconds() - began < during; count++)
		if (modbus_read_registers(line, FIRST_REGISTER, REGISTERS, values) != REGISTERS)
			return fail();
	printf("%f\n", count / (seconds() - began));
	return 0;
}

int main(int argc, char **argv) {
	if (argc < 3)
		return 2;
	modbus_t *line = modbus_new_rtu(argv[2], 115200, 'N', 8, 1);
	if (!line || modbus_set_slave(line, 1) || modbus_connect(line))
		return fail();
	return strcmp(argv[1], "ask") == 0 && argc == 4 ? ask(line, atof(argv[3])) : serve(line);
}
