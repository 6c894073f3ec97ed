"""Standard errors, intervals and tests, with and without selection."""
