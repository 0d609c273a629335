"""The sections of an `estimate` scenario, and the objects that they make."""
