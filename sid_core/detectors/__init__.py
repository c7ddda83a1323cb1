"""Step 2: each detector turns `Observations` into a `Selection` of pairs."""
