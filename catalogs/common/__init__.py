"""What every step shares: errors, limits, dates and quantities."""
