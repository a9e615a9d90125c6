DIST ?= dist
ARCHES ?= amd64 arm64 armv7
NFPM := go tool -modfile=tools/nfpm/go.mod nfpm
COMPOSE ?= $(shell docker compose version >/dev/null 2>&1 && echo docker compose || echo docker-compose)
# A Debian version starts with a digit. Before the first tag, the number of commits keeps them in order.
DEB_VERSION = $(shell echo '$(VERSION)' | sed -E "s/^v?([0-9]+\.)/\1/; t tidy; s/^/0.0.$$(git rev-list --count HEAD 2>/dev/null || echo 0)+/; :tidy; s/-(rc|alpha|beta)/~\1/; s/[^A-Za-z0-9.+~]/+/g")

.PHONY: dist compose-demo

dist: $(ARCHES:%=dist-%)
	cd $(DIST) && sha256sum manifold* >SHA256SUMS

dist-%: build
	GOOS=linux GOARCH=$(*:armv7=arm) GOARM=7 go build -ldflags '$(LDFLAGS)' -o $(DIST)/manifold-linux-$* ./cmd/manifold
	DEB_ARCH=$(*:armv7=arm7) DEB_VERSION='$(DEB_VERSION)' DEB_BINARY=$(DIST)/manifold-linux-$* \
		$(NFPM) package --config deploy/deb/nfpm.yaml --packager deb --target $(DIST)
	bin/manifold image --binary $(DIST)/manifold-linux-$* >$(DIST)/manifold-image-$*.tar.gz

# The full machine with simulated devices, a container for each service. Ctrl-C ends it.
compose-demo: build
	docker build -f deploy/Dockerfile -t manifold .
	MANIFOLD_CONFIG= bin/manifold init deploy
	cd deploy && MANIFOLD_IMAGE=manifold $(COMPOSE) --profile demo up
