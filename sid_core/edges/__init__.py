"""Step 3: complete any `Selection` into a `Detection`, with effects, tables and warnings."""
