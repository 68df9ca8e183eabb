"""From tallies to measures and their errors."""
