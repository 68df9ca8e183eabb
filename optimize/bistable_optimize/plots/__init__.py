"""Figures. A ``draw_`` function fills the axes it is given; a ``plot_`` one makes a figure."""
