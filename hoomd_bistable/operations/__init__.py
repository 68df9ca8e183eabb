"""What `bond`, `pair` and `update` share: the compiled component, and its checks."""
