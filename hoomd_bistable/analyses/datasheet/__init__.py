"""The parts of a datasheet, each of which rests on a few short weighted runs."""
