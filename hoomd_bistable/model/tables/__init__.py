"""From a measured table to a profile: reading, cleaning and smoothing."""
