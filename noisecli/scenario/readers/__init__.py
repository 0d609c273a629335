"""Readers of the files that a scenario names. Each cell is used, or passed over for a reason.

A reader takes a file's bytes, and raises a ValueError that names the line and the cause.
"""
