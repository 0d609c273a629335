"""`noisecli fit`: the parameters of any task, from a user's data."""
