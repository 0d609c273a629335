"""Measurements of time and memory: python -m benchmarks [WORD...]. See docs/performance.md."""
