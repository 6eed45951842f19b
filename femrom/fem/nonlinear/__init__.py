"""Terms that hold the solution, at quadrature points."""
