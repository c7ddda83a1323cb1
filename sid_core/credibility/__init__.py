"""The last step: how far the answer can be believed on these data."""
