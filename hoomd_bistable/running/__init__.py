"""Running work: the loop, the store, the executors and the results."""
