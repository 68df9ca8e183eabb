"""Dimers, their binding, designs and design files."""
