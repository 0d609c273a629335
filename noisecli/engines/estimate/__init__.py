"""Moving-horizon state estimation from binary sensors: the numerics, on arrays."""
