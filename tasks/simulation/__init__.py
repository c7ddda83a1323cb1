"""What the stages of the simulation study share."""
