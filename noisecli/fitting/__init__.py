"""Maximum likelihood on arrays: the search for the best fit, its limits, and its diagnosis."""
