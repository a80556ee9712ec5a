"""What two adapters would otherwise both contain. `errcore.adapter` is its public face."""
