"""Figures. Each function returns a Matplotlib figure and leaves global state alone."""
