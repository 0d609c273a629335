"""A sensor log, recorded or live: from its rows to samples on the model's time grid."""
