# See docs/performance.md. BENCH takes the bench's own flags and measurements, as in BENCH='-time 5s lever'.
.PHONY: bench bench-long bench-peers bench-program

bench: bench-program bench-peers
	bin/bench -plot bin/latency.svg $(BENCH)

# Half an hour of driving beside a busy core, then an hour of the ROIN-200.
bench-long: bench-program
	bin/bench $(BENCH) stops growth

bench-program: build
	go build -o bin/bench ./bench

bench-peers:
	tools/install-packages gcc libc6-dev libmodbus-dev python3-nmea2
