"""The averages of any estimator, derived from its values, its poles and its tails."""
