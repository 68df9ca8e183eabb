"""Keeping LAPACK to one thread.

The model inverts many small matrices. Threads gain nothing on those, and on a busy machine
OpenBLAS's threads spin while they wait for one another, which costs a factor of fifty.
"""

# JAX takes its LAPACK from SciPy, and only a library that is loaded can be limited.
import scipy.linalg  # noqa: F401
from threadpoolctl import ThreadpoolController

#: A decorator. The function must wait for JAX's results, as `in_float64` makes it do.
on_one_thread = ThreadpoolController().wrap(limits=1, user_api="blas")
