BIN := node_modules/.bin
# npm writes this file last, so it marks a finished install.
INSTALLED := node_modules/.package-lock.json
# The dashboard's browser code has other globals than the server, and so a project of its own.
PAGE := server/admin/dashboard/page

.PHONY: build run pool test test-peers fuzz soak failovers limits test-install lint typecheck bench demo docs format clean tools peers

build: $(INSTALLED)
	sh scripts/compile.sh

# Without the flag, npm would compile the project too. The rebuild runs the packages' own scripts.
$(INSTALLED): package-lock.json
	npm ci --include=dev --ignore-scripts --no-audit --no-fund
	npm rebuild

run: build
	node dist/cli/main.cjs conf/warmfront.conf $(ARGS)

# With exec, no shell stands between make's SIGTERM and the script.
pool: build
	exec node --import tsx scripts/pool.ts $(ARGS)

test: build tools
	bash scripts/test.sh $(ARGS)

test-peers: peers build tools
	bash scripts/test.sh --peers '$(ARGS)'

fuzz: build tools
	bash scripts/test.sh --fuzz

test-install: $(INSTALLED)
	$(BIN)/tsx scripts/test-install.ts

soak: build
	exec node --import tsx test/soak/main.ts $(ARGS)

failovers: build tools
	exec node --import tsx test/failovers/main.ts $(ARGS)

limits: build
	TAP_TIMEOUT=0 exec node --import tsx test/limits/dear/main.ts $(ARGS)

lint: $(INSTALLED)
	$(BIN)/eslint --max-warnings 0 .
	$(BIN)/prettier --check .
	$(BIN)/depcruise src bench
	$(BIN)/tsx scripts/reference.ts --check

typecheck: $(INSTALLED)
	$(BIN)/tsc --project tsconfig.json --noEmit --incremental false --tsBuildInfoFile null
	$(BIN)/tsc --project src/$(PAGE) --noEmit --incremental false --tsBuildInfoFile null
	$(BIN)/tsc --project tsconfig.tools.json

bench: build tools
	$(BIN)/tsx bench/main.ts $(ARGS)

demo: build
	$(BIN)/tsx demo/main.ts $(ARGS)

docs: $(INSTALLED)
	$(BIN)/tsx scripts/reference.ts

format: $(INSTALLED)
	$(BIN)/prettier --write --log-level warn .

# Leaves ./data, which is the user's.
clean:
	rm -rf dist .tap

tools:
	@bash scripts/install-tools.sh

peers:
	@bash scripts/install-peers.sh
