"""Whether a fixed plan's proof applies to a plant.

The proof needs each interval to stand alone once the plan is fixed, as a linear program that each uncertain
series enters through one balance. That is checked on the matrix, whatever kind a device gave its rows.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.core.arrays import Flags
from solver.core.messages import Message
from solver.devices.protocol import ON_THE_DAY, Kind
from solver.model.physics import balance_name
from solver.model.plant_model import Model
from solver.model.uncertainty_set import uncertain_devices
from solver.policy.assumptions import broken_assumptions
from solver.policy.fixed_plan.rows import RECOURSE


def find_obstacles(plant: Model) -> tuple[Message, ...]:
    """One clause for each thing that the proof cannot handle."""
    uncertain = uncertain_devices(plant.day)
    late = plant.by_column(
        [
            spec.role in ON_THE_DAY or (spec.role == "input" and owner in uncertain)
            for (owner, _), spec in plant.variables.items()
        ]
    )
    return tuple(dict.fromkeys([*_links(plant, late), *_carriers(plant, late), *broken_assumptions(plant)]))


def _links(plant: Model, late: Flags) -> Iterator[Message]:
    program = plant.program
    earliest, latest = replace(
        program, matrix=program.matrix[:, late], block=program.block[late]
    ).row_blocks()
    linking = (latest >= 0) & (~plant.rows(*RECOURSE) | (earliest != program.row_blocks()[1]))
    for number in np.unique(program.row_group[linking]):
        yield Message(
            "links_intervals",
            "`{constraint}` of '{device}' links intervals through what is known or decided only on the day",
            constraint=plant.groups[number].name,
            device=plant.groups[number].owner,
        )


def _carriers(plant: Model, late: Flags) -> Iterator[Message]:
    uncertain, keys = uncertain_devices(plant.day), list(plant.variables)
    balances = plant.program.only_rows(plant.rows(Kind.BALANCE))
    entries = balances.matrix[:, late].tocoo()
    variable = plant.by_column(range(len(keys)))[late][entries.col]
    for code in np.unique(variable * len(plant.groups) + balances.row_group[entries.row]).tolist():
        (owner, _), balance = keys[code // len(plant.groups)], plant.groups[code % len(plant.groups)]
        if owner in uncertain and balance.name != balance_name(uncertain[owner]._acts_on()[0]):
            yield Message(
                "several_carriers", "the series of '{device}' acts on several carriers", device=owner
            )
