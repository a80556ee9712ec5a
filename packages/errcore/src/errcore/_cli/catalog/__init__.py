"""The catalogue of a policy's errors as a site and as Markdown, and the changes between two."""
