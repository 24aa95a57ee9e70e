"""Dantzig-Wolfe decomposition: each part of a large program answers to prices on the rows that link them."""
