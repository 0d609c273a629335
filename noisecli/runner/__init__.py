"""Plans, runs and reduces a scenario's work. It knows the `Task` protocol and no physics."""
