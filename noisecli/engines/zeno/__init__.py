"""The quantum Zeno effect with random measurement times: the numerics, on arrays."""
