"""Error rates, power, coverage, held-out skill and cost of `sid_core.reach`."""
