"""Saddles and pathways of any JAX energy function."""
