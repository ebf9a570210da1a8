"""The measurements of docs/capacity.md, on real PostgreSQL, Valkey and SeaweedFS: `python -m tests.load`."""
