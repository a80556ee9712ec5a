"""OpenAPI descriptions of errors, derived from what the pipeline writes."""
