"""Many runs at once, on the local cores or on Dask, with finished work kept on disk."""
