"""The `errcore` command: one module a subcommand."""
