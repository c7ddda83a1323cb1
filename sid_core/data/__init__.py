"""Step 1: check the arrays, and lay them out as `Observations`."""
