"""Landscapes, pathways, rates and differentiable design, in JAX."""
