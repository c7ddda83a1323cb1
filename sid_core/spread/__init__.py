"""Broad spill-over: the pairs pooled by distance, direction, lag and wind."""
