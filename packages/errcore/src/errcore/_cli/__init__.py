"""What only the `errcore` command uses. A running service never imports this package."""
