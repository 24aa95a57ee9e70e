"""Each strategy by brute force: one program with a day for every vertex. It imports nothing of `solver`."""

from itertools import combinations, product

import numpy as np

from tests.engine.linear import Line
from tests.engine.physics import Clock, Plant

# Threshold, the lines (slope, intercept) whose least is the pay above it, how it is judged, least minutes.
RULES = {
    "paper": (0.8, [(1, 0), (0, 1)], "interval", 0),
    "pge_cbp_2020": (0.75, [(1, 0), (0, 1.05)], "hour", 0),
    "sichuan": (0.9, [(1, 0), (0.5, 0.55)], "hour", 0),
    "threshold_no_penalty": (0.8, [(1, 0), (0, 1.2)], "event", 60),
}


def bands(case):
    """Each uncertain series' name, forecast, lower and upper end, and budget."""
    for name, band in case["plant"].get("uncertainty", {}).items():
        forecast = np.array(case["forecast"]["series"][name], dtype=float)
        width = band.get("deviation", 0) * np.abs(forecast) + band.get("deviation_abs", 0)
        low, high = np.array(band.get("low", forecast - width)), np.array(band.get("high", forecast + width))
        yield name, forecast, low if name.endswith("_c") else low.clip(0), high, band.get("budget_hours", 25)


def vertices(case):
    """Every vertex of the set: as many whole moves as each budget allows, and one move by what is left."""
    hour, choices = Clock.of(case).hour, []
    for name, forecast, low, high, budget in bands(case):
        hours = np.unique(hour[high > low])
        whole, part = divmod(min(budget, len(hours)), 1)
        found = {}
        for moved in combinations(hours, int(whole) + (part > 0)):
            for signs, partial in product(product((1, -1), repeat=len(moved)), moved if part else [None]):
                share = np.zeros(len(hour))
                for when, sign in zip(moved, signs, strict=True):
                    share[hour == when] = sign * (part if when == partial else 1)
                values = forecast + np.abs(share) * (np.where(share > 0, high, low) - forecast)
                found[values.tobytes()] = (name, values)
        choices.append(list(found.values()))
    forecast = {name: np.array(values, dtype=float) for name, values in case["forecast"]["series"].items()}
    return [forecast | dict(choice) for choice in product(*choices)]


class Market:
    """The announcement, for windows that each have one price."""

    def __init__(self, case, baseline_kw):
        self.terms, self.options = case["announcement"], case.get("options", {})
        self.clock, self.baseline_kw = Clock.of(case), np.array(baseline_kw)
        rule, count = self.terms.get("rule", "paper"), self.clock.count
        if isinstance(rule, dict):  # The tests' own rules pay as the paper's does.
            self.threshold, self.lines, judged_by, minutes = *RULES["paper"][:2], rule["judged_by"], 0
        else:
            self.threshold, self.lines, judged_by, minutes = RULES[rule]
        self.run = -(-max(minutes, self.terms.get("min_duration_minutes", 0)) // self.clock.minutes)
        self.sign, self.price, self.least, self.most, self.block, self.group = np.zeros((6, count))
        for n, window in enumerate(self.terms["windows"], start=1):
            inside = self.clock.during(window)
            self.sign[inside] = 1 if window["service"] == "peak_shaving" else -1
            per_kw = window.get("price_per_kw", 0) / (inside.sum() * self.clock.hours)
            self.price[inside] = window.get("price_per_kwh", per_kw)
            self.least[inside] = window.get("min_bid_kw", self.terms.get("min_bid_kw", 0))
            self.most[inside] = window.get("max_bid_kw", self.terms.get("max_bid_kw", np.inf))
            length = self.terms.get("block_minutes") or self.clock.minutes
            self.block[inside] = n * count + np.arange(inside.sum()) * self.clock.minutes // length
            unit = {"interval": np.arange(count), "hour": self.clock.hour, "event": np.zeros(count)}[
                judged_by
            ]
            self.group[inside] = n * count + unit[inside]
        self.open, self.case = self.sign != 0, case
        # No plant of the tests moves its import by this much.
        self.big = 3 * max(np.abs(self.baseline_kw).max(), self.most[self.open].max(initial=0))

    def offers(self, problem):
        on = problem.variable(0, self.open * 1.0, whole=True)
        self._level(problem, on)
        same_service = np.diff(self.sign, prepend=9) == 0
        begins = on - on.before() * same_service
        [(columns, ones)] = on.terms
        for ahead in range(1, self.run):
            within = [(self.sign[t : t + ahead + 1] == self.sign[t]).sum() > ahead for t in range(len(ones))]
            problem.hold(Line([(np.roll(columns, -ahead), ones * within)]) - begins, 0, where=self.open)
        return on

    def engaged(self, problem, on):
        """At least 1 throughout each window that has a bid. None if counter moves are allowed."""
        if self.terms.get("counter_moves") == "allowed":
            return None
        window = np.cumsum(np.diff(self.sign, prepend=9) != 0)
        if isinstance(on, np.ndarray):
            return 1.0 * np.isin(window, window[on > 0])
        engaged = problem.variable(0, 1)
        problem.hold(engaged - on, 0)
        problem.hold(engaged - engaged.before(), 0, 0, where=np.diff(window, prepend=-1) == 0)
        return engaged

    def keep_side(self, problem, grid, engaged, series, slack_price=None):
        """No further against the service than the idle plant is on this day. Returns what slack costs."""
        if engaged is None:
            return 0
        against = problem.variable(0, np.inf if slack_price else 0)
        allowance = np.maximum(self.sign * (idle_import(self.case, series) - self.baseline_kw), 0) + 1e-4
        room = self.sign * (self.baseline_kw - grid) + allowance + against + self.big * (1 - engaged)
        problem.hold(room, 0, where=self.open)
        return (slack_price or 0) * against * self.clock.hours

    def _level(self, problem, variable):
        problem.hold(variable - variable.before(), 0, 0, where=np.diff(self.block, prepend=-1) == 0)

    def quantities(self, problem, on, *, stepped):
        bid = problem.variable(0, self.most)
        problem.hold(bid - self.least * on, 0)
        problem.hold(self.most * on - bid, 0)
        self._level(problem, bid)
        if stepped and "bid_step_kw" in self.terms:
            problem.hold(bid - self.terms["bid_step_kw"] * problem.variable(whole=True), 0, 0)
        return bid

    def income(self, problem, grid, on, bid, *, in_full, slack_price=None):
        """The pay for a day that delivers the bid in full, or at least as `robust` promises."""
        counted, pay = problem.variable(-self.big, self.big), problem.variable(-np.inf)
        missed = problem.variable(0, np.inf if slack_price else 0)
        delivery = self.sign * (self.baseline_kw - grid)
        problem.hold(delivery + missed + self.big * (1 - on) - counted, 0, where=self.open)
        problem.hold(self.big * on - counted, 0)
        duties = [counted - bid * (1 if in_full else self.options.get("min_delivery", self.threshold))]
        if not in_full:
            duties.append(counted - self.threshold * bid - self.options.get("delivery_margin_kw", 0.5) * on)
        for line in duties + [slope * counted + intercept * bid - pay for slope, intercept in self.lines]:
            problem.hold(line, 0, where=self.open, summed_by=self.group)
        return (self.price * pay - (slack_price or 0) * missed) * self.clock.hours


def idle_import(case, series):
    """On any day, with the modes that the idle plant has at the forecast."""
    plant = Plant(case, idle=True)
    money, grid = plant.day(plant.forecast)
    plant.problem.maximise(money - 1e-5 * grid)
    if any((series[name] != values).any() for name, values in plant.forecast.items()):
        plant.hold_modes()
        money, grid = plant.day(series, slack_price=1e3)
        plant.problem.maximise(money - 1e-5 * grid)
    return plant.problem.solved(grid)


def baseline_total(case, import_kw=None):
    """The best revenue with no market, storage or flexibility; at this import, if one is given."""
    plant = Plant(case, idle=True)
    money, grid = plant.day(plant.forecast)
    if import_kw is not None:
        plant.problem.hold(grid - np.array(import_kw), -0.001, 0.001)
    return plant.problem.maximise(money)


def optimum(case, baseline_kw):
    """The best value of the case's own strategy, or None if nothing keeps its promise."""
    options = case.get("options", {})
    strategy = options.get("strategy", "robust")
    plant = Plant(case, one_plan=strategy == "robust" and not options.get("foresight"))
    problem, market = plant.problem, Market(case, baseline_kw)
    on = market.offers(problem)
    engaged = market.engaged(problem, on)
    if strategy == "paper":
        price, first = case["plant"]["unserved_price_per_kwh"], np.arange(plant.clock.count) == 0
        worst = problem.variable(-np.inf) * first
        for series in vertices(case):
            money, grid = plant.day(series, slack_price=price)
            bid = market.quantities(problem, on, stepped=False)
            income = market.income(problem, grid, on, bid, in_full=True, slack_price=price)
            income -= market.keep_side(problem, grid, engaged, series, price)
            problem.hold(money + income - worst, 0, summed_by=0)
        return problem.maximise(worst)
    bid = market.quantities(problem, on, stepped=True)
    money, grid = plant.day(plant.forecast, exclusive=True)
    money += market.income(problem, grid, on, bid, in_full=strategy == "deterministic")
    market.keep_side(problem, grid, engaged, plant.forecast)
    for series in vertices(case) if strategy == "robust" else []:
        if plant.one_plan:  # Where a vertex is the forecast, so is its dispatch.
            strays = np.any([series[name] != values for name, values in plant.forecast.items()], axis=0)
            problem.scope = strays | (market.open & np.isin(market.group, market.group[strays]))
        grid = plant.day(series)[1]
        market.income(problem, grid, on, bid, in_full=False)
        market.keep_side(problem, grid, engaged, series)
    return problem.maximise(money)


def replay(case, result, series):
    """What a `robust` bid earns on a day, or None if that day must be penalised or leave demand unserved."""
    plant = Plant(case, one_plan=not result.guarantee.foresight, given=result.dispatch)
    market = Market(case, [row.baseline_kw for row in result.intervals])
    bid_kw = np.array([row.bid_kw for row in result.intervals])
    money, grid = plant.day(series)
    # The solver's own tolerance is allowed for, well within the margin.
    income = market.income(
        plant.problem, grid - 5e-4 * market.sign, 1.0 * (bid_kw > 0), bid_kw, in_full=False
    )
    market.keep_side(plant.problem, grid - 5e-4 * market.sign, market.engaged(plant.problem, bid_kw), series)
    return plant.problem.maximise(money + income)
