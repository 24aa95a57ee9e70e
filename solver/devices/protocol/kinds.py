"""The roles of variables and the kinds of constraints, by which the rest of the engine selects them."""

from enum import Enum, auto
from typing import Literal

DeviceRole = Literal["mode", "plan", "state", "detail", "envelope", "flex", "flow"]
"""When a device's variable is decided.

mode      a day ahead, in every strategy. Re-dispatch changes only a device's stops
plan      ahead under a fixed plan, such as charging; re-dispatch may change what is still to come
state     follows from the others through a transition, such as a storage's level
detail    ahead, and only spells the plan out, such as one vehicle's part of a fleet's charging
envelope  ahead, and only bounds a flow, such as the range in which a ramped machine may move
flex      in its interval, and idle in the baseline, such as a load leaving its base
flow      in its interval, such as a turbine's output
"""

Role = (
    DeviceRole
    | Literal[
        "input", "initial", "slack", "terminal_slack", "offer", "bid", "firm", "pay", "missed", "against"
    ]
)
"""The engine adds these.

input           a figure that follows from a series
initial         a variable's value as the day begins
slack           power by which a carrier is out of balance, or a device leaves its envelope
terminal_slack  by how much an end-of-day condition is missed, in kW over one interval
offer, bid      whether an interval bids, and how much
firm            the delivery that a site can reach anywhere in the set
pay             what the market counts and pays
missed          delivery that falls short
against         import that moves against a window's service by more than it may
"""

ON_THE_DAY: tuple[Role, ...] = ("flow", "flex", "slack")
"""What every policy decides only once its interval has come."""


class Kind(Enum):
    """What a group of constraints, or a rule of the audit, is about."""

    BALANCE = auto()
    """A carrier's supply equals its demand, but for slack."""
    LIMIT = auto()
    """Restricts what is decided in an interval."""
    INPUT_LIMIT = auto()
    """Restricts the plan by an input. Nothing that is decided on the day can mend it."""
    ENVELOPE = auto()
    """Keeps what is decided in an interval inside a range that was planned, and in which it does no harm."""
    PLAN_LIMIT = auto()
    """Restricts the plan alone."""
    COMMITMENT = auto()
    """Among modes alone."""
    TRANSITION = auto()
    """Links an interval to those before it."""
    TERMINAL = auto()
    """How the day must end."""
    STATE_BOUND = auto()
    """A state's limits. In a program they are its variable's bounds."""
    EXCLUSIVE = auto()
    """Two variables of which one is zero. In a program they are a pair, not a row."""
    CURVE = auto()
    """The shape that the market asks of a bid."""
    DELIVERY = auto()
    """What a dispatch delivers, and what it must."""
    COUNTER_MOVE = auto()
    """In a window with a bid, the import does not move against the service."""
    PAYMENT = auto()
    """What the settlement rule pays."""
    FIRM_DELIVERY = auto()
    """A site's dispatch reaches the firm delivery that it names."""
    POOLED_DELIVERY = auto()
    """The plant's dispatch reaches the sum of those, whichever sites give it."""
    FIRM_REQUIREMENT = auto()
    """The firm deliveries add up to what the bid requires."""


WITHIN_AN_INTERVAL = (Kind.BALANCE, Kind.LIMIT, Kind.INPUT_LIMIT, Kind.PLAN_LIMIT)
"""The kinds of a plant's rows that each hold in one interval."""
