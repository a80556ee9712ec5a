"""The catalogue of a policy's errors: as a site, as Markdown and as OpenAPI."""
