"""The study file: its text, and the keys that it may hold."""
