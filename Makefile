TESTBED ?= /var/tmp/rollway-testbed
CARGO_TARGET_DIR ?= target
export TESTBED

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
IMAGE = localhost/rollway:$(VERSION)
ARCHIVE = $(CARGO_TARGET_DIR)/rollway-image.tar
DIST = dist
DIST_URL = https://example.com/rollway/v$(VERSION)
THREADS = 8
FILTER =
MINUTES = 30

# An existing cluster counts only when named on make's command line: a stray CONTEXT in the environment must not pick one.
$(foreach name,CONTEXT GATEWAY GATEWAY_URL LOAD OPERATOR_IMAGE SERVER_IMAGE, \
  $(if $(filter command line,$(origin $(name))),$(eval export TESTBED_$(name) = $$($(name)))))

BIN := $(TESTBED)/bin
WITH_CLUSTER := tests/testbed/with-cluster
# The suites' pods stop sooner than by default, so Traefik has to follow sooner too. The demo keeps its default of 2 s.
SUITE_CLUSTER := TESTBED_LEAN=1 TESTBED_GATEWAY_THROTTLE=500ms $(WITH_CLUSTER)
E2E = cargo test --locked --test e2e -- --test-threads=$(THREADS) $(FILTER)
# An existing cluster has no audit log, cannot pull from this machine's loopback, and is given no LeaderWorkerSet or picker.
# Only the whole suite uses every verb.
E2E_START = $(if $(TESTBED_CONTEXT),,tests/testbed/install-inference &&)
E2E_END = $(if $(TESTBED_CONTEXT),--skip audit_log --skip groups:: --skip pools:: --skip real_pull,$(if $(FILTER),,&& tests/testbed/unused-verbs))
BARE = $(SUITE_CLUSTER) --no-gateway-api cargo test --locked --test bare -- --test-threads=1
# The bare tests take turns and mostly wait, so three clusters share them, in parts of about equal length.
BARE_1 := absence:: crashes:: dist:: egress:: inference:: installs::
BARE_2 := keys:: leadership:: lost_namespace:: strangers::
BARE_3 := $(addprefix --skip=,$(BARE_1) $(BARE_2))
BARE_PARTS := bare-1 bare-2 bare-3
CLUSTER_TESTS := --test e2e --test bare --test interop --test endurance --test bench
SIDE_BY_SIDE := --jobs=4 --output-sync=target --no-print-directory
SHELL_SCRIPTS = $(shell grep -rlE '^.(!.*sh$$| shellcheck shell)' .ci tests)
PYTHON_SCRIPTS = $(shell grep -rlE '^.!.*python3$$' tests)
PAGE := src/bin/kubectl-rollway/dashboard/page
WEB_BIN := $(TESTBED)/web/node_modules/.bin
RUFF_OPTIONS := --no-cache --line-length 120

INSTALL_MANIFEST = { printf '\043 Generated from the chart by `make crds`.\napiVersion: v1\nkind: Namespace\nmetadata: {name: rollway-system}\n'; \
  $(BIN)/helm template rollway charts/rollway --namespace rollway-system | grep -vE 'helm.sh/|managed-by: Helm'; }

.PHONY: help test test-build lint lint-rust lint-others unit unit-in-background e2e bare bare-build $(BARE_PARTS)
.PHONY: interop endurance bench soak mutants demo crds packages image dist tools

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9]+:.*## / {printf "  make %-9s %s\n", $$1, $$2}' Makefile

# All is built first, or the compiler would starve the clusters. The last part of `bare` waits for a free job: with more at
# once, the gateway falls so far behind on 2 cores that requests fail.
test: ## Run the linters and every test
	$(MAKE) --jobs --no-print-directory test-build lint-others
	@echo 'The suites run side by side, and each reports when it ends.'
	$(MAKE) $(SIDE_BY_SIDE) e2e unit-in-background $(BARE_PARTS)

test-build: lint-rust
	cargo test --locked --no-run
	cargo test --locked --no-run --test e2e --test bare
	tests/testbed/build-earlier

unit-in-background:
	nice -n 19 $(MAKE) unit

lint: lint-rust lint-others ## Check the Rust, shell, Python, JavaScript and Go code and the chart

lint-rust:
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	cargo clippy --locked $(CLUSTER_TESTS) -- -D warnings

lint-others: tools
	$(BIN)/shellcheck --external-sources --source-path SCRIPTDIR $(SHELL_SCRIPTS)
	$(BIN)/ruff check $(RUFF_OPTIONS) $(PYTHON_SCRIPTS)
	$(BIN)/ruff format --diff $(RUFF_OPTIONS) $(PYTHON_SCRIPTS)
	$(BIN)/mypy --strict --scripts-are-modules --cache-dir $(TESTBED)/mypy-cache $(PYTHON_SCRIPTS)
	$(WEB_BIN)/eslint --max-warnings 0 --config $(TESTBED)/web/eslint.config.js $(PAGE) tests/testbed/tools/web
	$(WEB_BIN)/tsc --noEmit --strict --allowJs --checkJs --target es2022 --module es2022 $(PAGE)/*.js $(PAGE)/types.d.ts
	! gofmt -l tests/testbed/tools tests/gitops-tool | grep .
	CGO_ENABLED=0 go -C tests/testbed/tools vet -trimpath ./...
	CGO_ENABLED=0 go -C tests/gitops-tool vet -trimpath ./...
	$(BIN)/helm lint --strict --quiet examples/chart
	$(BIN)/helm lint --strict --quiet charts/rollway --set 'watchNamespaces={a,b}' \
	  --set monitoring.serviceMonitor=true,monitoring.alerts=true,monitoring.dashboard=true,networkPolicy.enabled=true
	$(INSTALL_MANIFEST) | cmp -s - charts/install.yaml || { echo 'charts/install.yaml is out of date: run `make crds`'; exit 1; }

unit: tools ## Run the tests that need no cluster
	cargo test --locked -- $(FILTER)
	$(BIN)/promtool test rules tests/alerts.yaml

# What runs in a cluster is built first, because the cluster's network has no route out.
e2e: ## Run the end-to-end tests on one shared cluster (FILTER=name THREADS=8)
	cargo test --locked --test e2e --no-run
	TESTBED_SIMULATE=1 $(SUITE_CLUSTER) sh -c '$(E2E_START) $(E2E) $(E2E_END)'

bare: ## Run the end-to-end tests that disturb the whole cluster (FILTER=name)
ifeq ($(FILTER),)
	$(MAKE) $(SIDE_BY_SIDE) $(BARE_PARTS)
else
	$(MAKE) bare-build
	$(BARE) $(FILTER)
endif

bare-build:
	cargo test --locked --test bare --no-run
	tests/testbed/build-earlier

$(BARE_PARTS): bare-%: bare-build
	$(BARE) $(BARE_$*)

interop: ## Run the tests with Envoy Gateway, Flux, Kubernetes 1.31 and IPv6 (FILTER=name)
	tests/interop/run $(FILTER)

endurance: ## Promote, cancel and scale at random under load, and kill the operator (MINUTES=30 SEED=n)
	cargo test --locked --test endurance --no-run
	MINUTES=$(MINUTES) TESTBED_CONTEXT= $(WITH_CLUSTER) cargo test --locked --test endurance -- --nocapture

bench: ## Run the benchmarks, with a release build of the operator (FILTER=race)
	cargo build --locked --release --bin rollway --example time-planner --target-dir $(CARGO_TARGET_DIR)
	cargo test --locked --test bench --no-run
	$(CARGO_TARGET_DIR)/release/examples/time-planner
	set -e; for name in $(or $(FILTER),race cold answers requests proxy proxies replicas churn writes fleet histories); do \
	  TESTBED_OPERATOR=$(abspath $(CARGO_TARGET_DIR))/release/rollway \
	    $(WITH_CLUSTER) cargo test --locked --quiet --test bench -- $$name; \
	done

# A seed has about 12 promotions.
soak: ## Simulate 1,000,000 promotions under faults, and go on after an interruption (SEEDS=80500)
	SEEDS=$(or $(SEEDS),80500) PARTS=$(abspath $(CARGO_TARGET_DIR))/tmp/soak \
	  cargo test --locked --profile soak --test simulation -- --nocapture

mutants: ## Test the planner's tests on a sample of its mutants (SAMPLE=100 or all, SEED=1, FILTER=regex)
	tests/testbed/install-tools cargo-mutants
	PATH="$(TESTBED)/cargo-mutants/bin:$$PATH" tests/mutants/run --target-dir '$(CARGO_TARGET_DIR)' \
	  --sample '$(or $(SAMPLE),100)' --seed '$(or $(SEED),1)' --filter '$(value FILTER)'

demo: ## Promote a new version under load on a real cluster
	@tests/testbed/demo

crds: tools ## Generate the CRDs, the field reference and the install manifest from the Rust types
	cargo run --locked --quiet -- crds --out crds
	cargo run --locked --quiet -- crds --out charts/rollway/files/crds
	WRITE_REFERENCE=1 cargo test --locked --quiet --test crds
	$(INSTALL_MANIFEST) >charts/install.yaml

packages: tools ## Install the crate from Git and from its package, and run the demo on each with the packaged chart
	cargo build --locked --example demo
	tests/testbed/try-packages

image: ## Build the operator's image with Docker, or else as an archive (IMAGE=name:tag)
	@set -e; if docker info >/dev/null 2>&1; then \
	  docker build --tag $(IMAGE) .; \
	else \
	  cargo build --locked --release --bin rollway --target-dir $(CARGO_TARGET_DIR); \
	  tests/testbed/image-tar --ca-certificates $(IMAGE) /rollway $(CARGO_TARGET_DIR)/release/rollway:rollway >$(ARCHIVE); \
	  echo "No Docker engine answered, so $(IMAGE) is in $(ARCHIVE)"; \
	fi

dist: ## Pack the plugin, the chart, the install manifest and the image (IMAGE=name:tag DIST_URL=where they will be)
	@PATH="$(BIN):$$PATH" command -v helm >/dev/null || { echo 'make dist needs Helm'; exit 1; }
	cargo build --locked --release --bins --target-dir $(CARGO_TARGET_DIR)
	tests/testbed/dist '$(DIST)' $(CARGO_TARGET_DIR)/release '$(IMAGE)' '$(DIST_URL)'

tools: ## Install the testbed's tools and the linters
	@tests/testbed/cluster build
