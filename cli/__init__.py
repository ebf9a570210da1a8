"""The `fecg` command, the embedded stack and the phone simulator."""
