"""From a formula to design matrices to results."""
