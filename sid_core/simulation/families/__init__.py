"""Methods that share their work are scored together, each family in a module with a `score`."""
