"""How `fecg analyze` presents a result."""
