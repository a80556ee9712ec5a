"""The hooks, their manager, and the built-in plugins: dialects, reporters and validation."""
