"""Arithmetic that knows nothing of treatments: least squares, variances, compiled loops."""
