"""The service around the solver: API, jobs, storage, files, pages and commands."""
