"""The built-in SIMD engine."""
