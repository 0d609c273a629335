"""Estimating a diffusing field in two dimensions, on a mesh of triangles."""
