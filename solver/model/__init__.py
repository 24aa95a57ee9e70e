"""A plant's day as a program: its devices, its baseline, the market's rows, and the audit."""
