"""The ``bistable`` command. A subcommand parses, calls one library function and prints."""
