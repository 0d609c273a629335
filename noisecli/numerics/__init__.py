"""Numerical methods that know no physics, and the support for compiled kernels."""
