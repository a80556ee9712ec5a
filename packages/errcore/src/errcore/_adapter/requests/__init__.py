"""A framework's request as the pipeline sees it, and the state kept during the request."""
