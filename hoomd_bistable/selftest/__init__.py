"""Holding each engine and device of this machine against the model."""
