"""From names and headers to what must be read."""
