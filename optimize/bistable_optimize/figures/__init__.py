"""The figures of ``bistable reproduce`` that need JAX, which it finds by an entry point.

Each module begins by importing a public name of `bistable_optimize`. Without JAX, that raises the
error which tells the report to leave the figure out.
"""
