"""The built-in behaviour of the five stages, as `trylast` plugins."""
