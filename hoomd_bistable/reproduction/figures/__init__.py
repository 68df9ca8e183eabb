"""One module for each figure or table of the paper; see `catalogue`.

One that needs JAX begins by importing a public name of `bistable_optimize`. Without JAX, that
raises the error which tells the report to leave the figure out.
"""
