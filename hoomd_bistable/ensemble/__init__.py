"""Runs of independent replicas: their settings, the built-in engine and the run loop."""
