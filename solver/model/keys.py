"""The market's variables that other modules read."""

from solver.devices.protocol import VariableKey

MARKET = "\0market"  # No device can have this name.
ON: VariableKey = (MARKET, "on")
BID: VariableKey = (MARKET, "bid")
STEPS: VariableKey = (MARKET, "steps")
COUNTED: VariableKey = (MARKET, "counted")
MISSED: VariableKey = (MARKET, "missed")
EASED: VariableKey = (MARKET, "eased commitment")
"""What the plan cannot keep of another event's commitment at the forecast."""
EASED_FIRM: VariableKey = (MARKET, "eased firm commitment")
PAY: VariableKey = (MARKET, "pay")
ENGAGED: VariableKey = (MARKET, "engaged")
"""Whether the interval's window has a bid anywhere."""
ALLOWANCE: VariableKey = (MARKET, "allowance")
"""How far the idle plant is on the wrong side of the baseline. It is an input, since the series move it."""
AGAINST: VariableKey = (MARKET, "against")
FIRM: VariableKey = (MARKET, "firm")
"""The sites' firm deliveries together, where they count."""
FIRM_SIDE: VariableKey = (MARKET, "firm side")
"""The rows by which they keep to the limit on counter moves."""


def firm_key(site: str) -> VariableKey:
    return MARKET, f"firm at {site}"
