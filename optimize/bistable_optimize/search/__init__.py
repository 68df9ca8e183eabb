"""The search for the design with the best measure of merit, confirmed by simulation."""
