"""Linear and mixed-integer programs as arrays, and how HiGHS solves them. It knows nothing of energy."""
