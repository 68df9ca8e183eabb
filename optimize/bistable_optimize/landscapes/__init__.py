"""The landscape E_min(m, s) of a design: its states, transitions and rates."""
