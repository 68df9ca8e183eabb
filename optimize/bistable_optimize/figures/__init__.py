"""The figures of ``bistable reproduce`` that need JAX, which it finds by an entry point."""
