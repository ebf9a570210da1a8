"""The dashboard. Each page is a shell whose script calls the REST API, so access is decided in one place."""
