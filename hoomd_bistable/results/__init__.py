"""From tallies to measures, and the files that hold them."""
