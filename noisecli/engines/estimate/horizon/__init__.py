"""The moving-horizon estimators and the solver of their window."""
