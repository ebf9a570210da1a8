"""The suites of `fecg benchmark`: each module with a Typer `app` adds its own."""
