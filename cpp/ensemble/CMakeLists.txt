# The built-in engine.
