"""How each result is shown: its tables, its columns of numbers and its figure."""
