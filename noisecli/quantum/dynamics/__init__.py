"""How a quantum state evolves: one generator, and its propagators."""
