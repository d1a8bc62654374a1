"""The covariance engine behind the results classes of statsmodels and linearmodels."""
