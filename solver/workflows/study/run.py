"""From a case to its study."""

from collections.abc import Callable
from dataclasses import dataclass, field

from solver.core.errors import InfeasibleError, InputError, TimeLimitError
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.day import STATE, lay_out_day
from solver.operation.simulator import Simulator
from solver.schemas.case import Case
from solver.schemas.results import BidResult, Strategy
from solver.workflows.bidding import bid
from solver.workflows.study.documents import ResourceRow, Study, StudyOptions
from solver.workflows.study.draws import drawn_day, draws_at
from solver.workflows.study.trading import DrawnDays, budget_row, gathered, trading_row
from solver.workflows.study.variants import with_budget, with_options, with_rigid_loads, without_storage

OnProgress = Callable[[str, float], None]
"""Hears the step that begins, and the share of the work that is done."""

_STRATEGIES: tuple[Strategy, ...] = ("paper", "robust")
_RESOURCES = ((False, False), (True, False), (False, True), (True, True))
_RESOURCE_GAP = 0.001
"""A resource's worth is a difference of two totals, so each must be nearer its best than a bid need be."""
_WORK: dict[Strategy, int] = {"deterministic": 5, "robust": 10, "paper": 100}
"""Roughly, in draws."""


@dataclass
class _Steps:
    total: int
    on_progress: OnProgress | None
    done: int = 0
    warnings: list[Notice] = field(default_factory=list)

    def begin(self, step: Message, work: int) -> None:
        if self.on_progress:
            self.on_progress(step, self.done / self.total)
        self.done += work

    def bid(self, what: Message, case: Case) -> BidResult:
        self.begin(what, _WORK[case.options.strategy])
        result = bid(case)
        self.warnings += [
            Notice.of(Message(notice.code, "{what}: {detail}", what=what, detail=notice.message))
            for notice in result.warnings
            if notice.code in ("time_limit", "set_not_served")
        ]
        return result

    def bid_if_possible(self, what: Message, case: Case) -> BidResult | None:
        """One bid that fails does not lose the rest of a long run."""
        try:
            return self.bid(what, case)
        except (InfeasibleError, TimeLimitError) as error:
            self.warnings.append(
                Notice.of(Message(error.code, "{what} is left out. {why}", what=what, why=error.message))
            )
            return None


def study(case: Case, options: StudyOptions | None = None, *, on_progress: OnProgress | None = None) -> Study:
    """Raises what `bid` does, if the case itself has no `deterministic` bid."""
    if case.forecast.state:
        message = Message("study_of_whole_days", "a study compares whole days; leave it out")
        raise InputError.at(STATE, message)
    if case.forecast.commitments:
        message = Message("study_of_one_event", "a study compares bids for one event; leave them out")
        raise InputError.at(("forecast", "commitments"), message)
    options, day = options or StudyOptions(), lay_out_day(case)
    strategies = _STRATEGIES if options.wants("trading") else ()
    budgets = sorted(set(options.budgets)) if options.wants("budgets") and day.bands else []
    errors = sorted(set(options.errors)) if strategies or budgets else []
    work = _WORK["deterministic"] * (1 + len(_RESOURCES) * options.wants("resources"))
    work += sum(_WORK[strategy] for strategy in strategies) + _WORK["paper"] * len(budgets)
    steps = _Steps(work + sum(draws_at(error, options.draws) for error in errors), on_progress)
    if options.wants("budgets") and not day.bands:
        detail = Message(
            "no_uncertainty",
            "The plant states no uncertainty, so there is no budget to sweep and no worst case.",
        )
        steps.warnings.append(Notice.of(detail))

    def under(strategy: Strategy) -> Case:
        gap = options.paper_gap if strategy == "paper" else case.options.gap
        return with_options(case, strategy=strategy, gap=gap)

    deterministic = steps.bid(_bid_of("deterministic"), under("deterministic"))
    bids: dict[Strategy, BidResult] = {"deterministic": deterministic}
    resources = _resources(under("deterministic"), steps) if options.wants("resources") else []
    for strategy in strategies:
        if result := steps.bid_if_possible(_bid_of(strategy), under(strategy)):
            bids[strategy] = result
    swept = {
        hours: steps.bid_if_possible(
            Message("bid_with_budget", "The paper bid with Γ = {hours:g}", hours=hours),
            with_budget(under("paper"), hours),
        )
        for hours in budgets
    }
    simulator = Simulator(under("deterministic"), deterministic)

    def operate(error: float) -> DrawnDays:
        runs = []
        for number in range(draws_at(error, options.draws)):
            steps.begin(
                Message("days_with_errors", "Days with errors up to {percent:g}%", percent=100 * error), 1
            )
            runs.append(simulator.run(drawn_day(day, error, options.seed, number), "bid_ignored"))
        return gathered(day, error, runs)

    levels = [operate(error) for error in errors]
    traded = list(bids.values()) if strategies else []
    return Study(
        plant=case.plant.name,
        day=case.announcement.day,
        currency=case.plant.currency,
        options=options,
        resources=resources,
        trading=[trading_row(days, result, deterministic) for days in levels for result in traded],
        budgets=[
            budget_row(days, result, hours) for hours, result in swept.items() if result for days in levels
        ],
        bids=bids,
        warnings=steps.warnings,
    )


def _bid_of(strategy: Strategy) -> Message:
    return Message("bid_of_strategy", "The {strategy} bid", strategy=strategy)


def _resources(case: Case, steps: _Steps) -> list[ResourceRow]:
    case, rows = with_options(case, gap=min(case.options.gap, _RESOURCE_GAP)), list[ResourceRow]()
    for number, (flexible, storage) in enumerate(_RESOURCES, start=1):
        variant = case if flexible else with_rigid_loads(case)
        variant = variant if storage else without_storage(variant)
        result = steps.bid_if_possible(
            Message("resource_case", "Case {number} of Table 4", number=number), variant
        )
        ledger = result.ledger if result else None
        neither = rows[0].ledger if rows else ledger
        worth = round(ledger.total - neither.total, 6) if ledger and neither else None
        rows.append(
            ResourceRow(
                case=number, with_flexible_loads=flexible, with_storage=storage, ledger=ledger, worth=worth
            )
        )
    return rows
