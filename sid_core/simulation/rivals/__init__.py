"""The methods that the paper compares itself with. They serve the simulation study alone."""
