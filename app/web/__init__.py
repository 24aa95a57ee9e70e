"""The operator's desk: server-rendered pages over the same services as the API."""
