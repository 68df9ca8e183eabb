"""A command parses, calls one library function and prints. It imports JAX only when run."""
