"""What several quantum engines share: states, channels, repeated measurements, jumps."""
