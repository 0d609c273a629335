"""The HDF5 store, in and out. The format is in docs/store.md."""
