"""One module for each figure or table of the paper; see `catalogue`."""
