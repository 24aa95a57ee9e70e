"""The market's variables that other modules read."""

from solver.devices.protocol import VariableKey

MARKET = "\0market"  # No device can have this name.
ON: VariableKey = (MARKET, "on")
BID: VariableKey = (MARKET, "bid")
STEPS: VariableKey = (MARKET, "steps")
COUNTED: VariableKey = (MARKET, "counted")
MISSED: VariableKey = (MARKET, "missed")
PAY: VariableKey = (MARKET, "pay")
FIRM: VariableKey = (MARKET, "firm")
"""The sites' firm deliveries together, where they count."""


def firm_key(site: str) -> VariableKey:
    return MARKET, f"firm at {site}"
