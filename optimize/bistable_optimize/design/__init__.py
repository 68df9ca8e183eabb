"""The paper's loss, and the search for a design that lowers it."""
