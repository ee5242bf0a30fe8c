"""min g(F(x)), in floats and in exact data."""
