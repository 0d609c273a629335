"""The settings, meshes and figures of the `field` task."""
