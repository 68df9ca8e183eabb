"""The measures of merit without sampling: a steady state of the whole cycle, in JAX.

Everything here holds at the paper's kT = 1, friction and box.
"""
