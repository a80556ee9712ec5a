"""A framework's request as the pipeline sees it, and what is kept while it is served."""
