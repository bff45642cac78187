GOLANGCI_VERSION := 2.15.0
PREFIX ?= /usr/local

export CGO_ENABLED := 0

.PHONY: build install servers test lint race bench dist fuzz promise
.PHONY: differential huge-key test-commands test-damage test-forks test-slabcheck

build:
	go build -trimpath -o bin/redisx ./cmd/redisx

install: build
	mkdir -p '$(DESTDIR)$(PREFIX)/bin'
	install -m 755 bin/redisx '$(DESTDIR)$(PREFIX)/bin/redisx'

# Installs the real servers that judge the tests, under $REDISX_SERVERS.
servers:
	bash .ci/servers

# Ends with the tests that were skipped, and why.
test:
	go run ./internal/dev/runtests ./...

# Where tests run again to watch our own memory, one judge is enough.
ALL_JUDGES_BUT_ONE := TestDifferential/redis-[67]|TestDifferential/valkey|TestEveryPairOfReleases

# The race detector needs cgo, though the product has none. Its shadow memory
# would be counted by the tests that measure or cap a process's memory.
MEMORY_TESTS := TestWithinTheMemoryLimit|TestAHugeKeyStreams|TestAValueThatDoesNotFit|TestMemoryOfClients|TestIdleSaveCopiesLittle
MEMORY_TESTS := $(MEMORY_TESTS)|TestSyncHoldsNoLongKey|TestAKeyOfJSONLinesTakes|TestAHugeNameIsNotCopied|TestManyDatabasesFit
race:
	CGO_ENABLED=1 go test -race -timeout 30m -skip '$(MEMORY_TESTS)|$(ALL_JUDGES_BUT_ONE)' ./...

# Uses an installed golangci-lint of the pinned version, or else builds one in .tools.
lint:
	@for linter in golangci-lint "$$(go env GOPATH)/bin/golangci-lint" .tools/golangci-lint; do \
		if "$$linter" version --short 2>/dev/null | grep -qx 'v\?$(GOLANGCI_VERSION)'; then exec "$$linter" run; fi; \
	done; \
	GOBIN="$(CURDIR)/.tools" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(GOLANGCI_VERSION) && \
	.tools/golangci-lint run

# Compares with Redis. BENCH takes flags, such as BENCH='-only check -scale 10'.
bench: build
	go run ./internal/dev/bench $(BENCH)

VERSION ?= $(shell git describe --tags --match 'v[0-9]*' 2>/dev/null || echo "0.0.0+git.$$(git rev-parse --short HEAD)")

dist:
	go run ./internal/dev/dist -version '$(VERSION)' $(DIST)

# Runs each fuzz target in turn.
FUZZTIME ?= 1m
fuzz:
	@grep -rHo --include='*_test.go' '^func Fuzz[A-Za-z0-9]*' . | while IFS=: read -r file func; do \
		go test "$$(dirname "$$file")" -run '^$$' -fuzz "^$${func#func }\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1x || exit; \
	done

# Repairs thousands of damaged copies of real logs.
test-damage:
	REDISX_LONG=1 go test ./mixed -run TestRepairOfRealLogs

# Shows that keys, get, export and memory stay under 128 MB on a list of 800 MB.
huge-key:
	REDISX_HUGE_KEY_MB=800 go test ./cmd -count=1 -v -run TestAHugeKeyStreams

# Compares the engine and Lua with the five releases on many more random commands and logs.
REDISX_ROUNDS ?= 200
differential:
	REDISX_ROUNDS=$(REDISX_ROUNDS) go run ./internal/dev/runtests ./internal/db/engine ./internal/db/script -timeout 3h -run 'Differential|RandomPrograms'

# Forks 10,000 times under load and forced collections, and checks every dump.
test-forks:
	REDISX_FORKS=10000 go test -tags redisx_try_fork ./internal/server -run TestForksUnderLoad -count 1 -timeout 2h

# Adds new exported names, commands, flags and JSON fields to the lists that may only grow.
promise:
	REDISX_PROMISE=1 go test ./cmd ./internal/dev/promise -count=1 -run 'TestExportedAPI|TestCommandsAndFlags|TestJSONFields'

# Tests the users of manual memory with freed memory poisoned and double frees caught.
test-slabcheck:
	go test -tags slabcheck -skip '$(ALL_JUDGES_BUT_ONE)' ./internal/base/slab ./internal/db/keyspace ./internal/db/engine ./internal/db/commandform ./internal/db/replay ./mixed

# Runs many more rounds of random commands with edge arguments, on checked memory.
test-commands:
	REDISX_ROUNDS=$(REDISX_ROUNDS) go test -tags slabcheck ./internal/db/engine -count 1 -timeout 1h -run TestAnyCommands
