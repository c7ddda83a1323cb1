"""Synthetic data with a known truth, and the study that scores each method on it."""
