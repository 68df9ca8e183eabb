"""Remaking the paper's figures and tables, and comparing its numbers with ours."""
