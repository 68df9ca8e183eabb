"""The paper's analyses beyond the measures of merit, all on the built-in engine."""
