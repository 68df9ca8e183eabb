"""Engines, which advance replicas and return counts."""
