"""From YAML, expressions, sweeps and data files to validated, immutable settings."""
