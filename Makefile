# The product is static. Only the race detector needs a C compiler.
export CGO_ENABLED := 0

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo development)
LDFLAGS := -s -w -X manifold/internal/version.release=$(VERSION)
BUF := go tool -modfile=tools/buf/go.mod buf
LINT := go tool -modfile=tools/lint/go.mod golangci-lint
# These run the built binary on the real clock, so they get the machine to themselves.
BLACK_BOX := ./e2e
UNIT = $(filter-out manifold/e2e,$(shell go list ./...))
# Every service shares these across goroutines. The race detector is too slow to run on the rest each time.
SPINE := ./internal/actor ./internal/bus ./internal/estop ./internal/line ./internal/rawio ./services/slavebus ./services/throttle
FUZZ_TIME ?= 1m

.PHONY: build demo test test-race test-outside outside-programs lint generate fuzz soak clean

build:
	go build -ldflags '$(LDFLAGS)' -o bin/manifold ./cmd/manifold

demo: build
	bin/manifold demo

test:
	go test $(UNIT)
	CGO_ENABLED=1 go test -race $(SPINE)
	go test -count=1 $(BLACK_BOX)

test-race:
	CGO_ENABLED=1 go test -race $(UNIT)

# Needs root, for network namespaces, and a running Docker daemon.
test-outside: outside-programs
	go test -count=1 -p 1 -tags outside -run '^TestOutside' $$(grep -rl --include='*_test.go' '^func TestOutside' . | xargs dirname | sort -u)

outside-programs:
	tools/install-packages

lint: typecheck
	go vet -tags outside,soak ./...
	$(LINT) run
	$(BUF) lint
	$(BUF) format --diff --exit-code
	tools/check-proto $(BUF)

generate:
	$(BUF) format --write
	$(BUF) generate
	UPDATE=1 go test ./cmd/manifold -run Generated

fuzz:
	grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z0-9]*' . | sed 's|/[^/]*:func | |' | \
		while read -r dir name; do go test $$dir -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZ_TIME) || exit 1; done

soak:
	go test -count=1 -p 1 -timeout 3h -tags soak,outside -run '^TestSoak' -v $$(grep -rl --include='*_test.go' '^func TestSoak' . | xargs dirname | sort -u)

clean:
	rm -rf bin dist

include $(wildcard */*.mk)
