"""Programs that run in the environment of a peer. Each is named after the package that it needs."""
