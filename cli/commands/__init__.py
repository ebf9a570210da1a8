"""One module for each `fecg` command, named after it and holding a Typer `app`."""
