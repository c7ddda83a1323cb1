"""Whether the checks and the verdict tell true edges from false ones."""
