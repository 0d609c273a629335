"""What the `counts` tasks of the heat and the entropy engine share."""
