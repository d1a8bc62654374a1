"""Who is in which cell, stratum and weight, and every check of the input."""
