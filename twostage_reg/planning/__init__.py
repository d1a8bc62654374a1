"""Before the data: populations, simulation, assignment and power."""
