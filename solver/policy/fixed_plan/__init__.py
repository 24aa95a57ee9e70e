"""Modes, storage and shifts are fixed a day ahead; all else reacts within its interval."""
