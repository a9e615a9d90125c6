.PHONY: typecheck

# Checks the console's JavaScript against its JSDoc types and the protos. Needs Debian's node-typescript.
typecheck:
	go run ./services/console/internal/tstypes > services/console/messages.d.ts
	tsc -p services/console
