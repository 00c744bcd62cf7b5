"""The propensity and outcome models of the non-private analysis."""
