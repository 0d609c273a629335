"""The physics, on plain arrays. Nothing here knows of scenarios, stores or figures."""
