"""Summary tables and figures, made from a `Result` alone."""
