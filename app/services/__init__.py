"""One function for each use case, scoped to a tenant. The API and the web pages both call these."""
