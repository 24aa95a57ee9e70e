"""Two-stage robust optimisation by column-and-constraint generation. It knows nothing of energy."""
