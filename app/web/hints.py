"""What a form says under a field, and which fields it folds away. `Model.field` goes before `field`."""

from app.web.words import N_

_BY_HOUR = N_("One number, or 24 by clock hour")
HINTS = {
    "series": N_("Its column in the forecast"),
    "uncertainty": N_(
        "How far each series may stray from its forecast. The guarantee covers these bands; a series "
        "without one is taken as certain. The budget is how many hours at the band's edge a day may "
        "add up to."
    ),
    "sites": N_("For several grid connections that bid as one. Each site has its own devices and balances."),
    "gas": N_("Leave it empty if nothing burns gas."),
    "import_limit_kw": N_("No limit if empty"),
    "export_limit_kw": N_("No export if empty"),
    "unserved_price_per_kwh": N_("20 times the highest price if empty"),
    "efficiency": N_("Output per input, or COP"),
    "final_soc": N_("No lower than the start if empty"),
    "closes_at": N_("In the announcement's time zone"),
    "counter_moves": N_("Such as recharging inside a peak window"),
    "own_rule": N_(
        "It counts only if it is chosen as the settlement rule above. With r = delivery / bid, a band pays "
        "price × bid × (slope × r + intercept). The first band has no lower edge."
    ),
    "min_delivery": N_("The rule's threshold if empty"),
    "coverage": N_("From the plant's history"),
    "gap": N_("Stop when proven this near the best"),
    "cvar_weight": N_("For “Best on average”"),
    "cvar_share": N_("For “Best on average”"),
    "scenarios": N_("For “Best on average”. They are made from the plant's history if none is given."),
    "map": N_(
        "One a line, such as load_kw=Demand. Repeat a series to add columns; a minus subtracts one, as in "
        "grid_kw=-Export"
    ),
    "unit": N_("Such as kW, MW or kWh"),
    "grid_price_per_kwh": N_("The plant's if empty"),
    "baseline_kw": N_("Computed if empty"),
    "calendar": N_("Which days are worked, for forecasts from the history and for the market's baseline."),
    "region": N_("For its public holidays, such as CN, GB-ENG or US-CA"),
    "holidays": N_("Besides the region's, written as 2026-10-01"),
    "make_up_days": N_("Worked, though on a weekend or a holiday"),
    "baseline_rule": N_("How the market computes it from the meter"),
    "own_baseline_rule": N_(
        "It counts only if it is chosen as the baseline rule above. Like days are of the event day's kind, "
        "working or not, with no event."
    ),
    "non_working": N_("The same as on a working day if empty."),
    "min_days": N_("All that are looked at if empty"),
    "penalty_risk": N_("For “Robust”. Write 5% or 0.05 for one day in twenty"),
    "other_risks": N_("Such as 2% 10% 30%, or [] for none"),
    "scenario_baselines_kw": N_("For “Best on average”, where the market's baseline moves with the day."),
    "source": N_("Such as a vendor. Each one's errors are learned apart"),
    "issued_at": N_("In the plant's time zone"),
    "resting": N_(
        "Storage and flexible load are used in these hours only if they must be. If empty, they are the "
        "hours of the baseline's same-day adjustment."
    ),
    "error_fade_hours": N_(
        "Re-dispatch expects a series' latest error to fade to 37% in this many hours. If empty, it is "
        "learned for a forecast that has a source."
    ),
    "weather": N_("One value for each hour, or shorter interval, from local midnight. Either may be empty."),
    "demand_charge_per_kw": N_("On the month's highest import"),
    "contracted_demand_kw": N_("Paid for whatever is used. If empty, the peak itself is paid for"),
    "contract_tolerance": N_("How far the peak may pass the contract at no charge"),
    "surcharge_factor": N_("Beyond that, a kW costs this many times the demand charge"),
    "billing_day": N_("From 1 to 28"),
    "timed_demand_charges": N_("Each is a further charge on the month's highest import in its own hours."),
    "months": N_("Such as 6, 7, 8. All if empty"),
    "peak_so_far_kw": N_("From the meter's history if empty"),
    "expected_peak_kw": N_("Import up to it adds no demand charge"),
    "max_cycles_per_day": N_("Energy discharged, in usable capacities. No limit if empty"),
    "ramp_kw_per_hour": N_("No limit if empty"),
    "Cchp.initial_output_kw": N_("Any if empty"),
    "Converter.initial_output_kw": N_("Any if empty"),
    "Cchp.initial_state_hours": N_("As the day begins. Long enough if empty"),
    "Converter.initial_state_hours": N_("As the day begins. Long enough if empty"),
    "InterruptibleLoad.price_per_kwh": N_("For each kWh that is stopped"),
    "max_stop_minutes": N_("The day's whole allowance if empty"),
    "make_up_share": N_("Of the stopped energy, such as 50%"),
    "make_up_kw": N_("One number, or 24 by clock hour, with 0 where it cannot"),
    "make_up_within_hours": N_("By the day's end if empty"),
    "EvFleet.power_kw": N_("Of all its chargers together"),
    "EvFleet.sessions": N_(
        "The vehicles of an ordinary day; a bid may bring its own. Write times as 22:00. A departure that is "
        "not after the arrival is tomorrow's. An empty power is the fleet's."
    ),
    "EvFleet.owed_kwh": N_("As much as the day leaves for tomorrow if empty"),
    "BidRequest.sessions": N_(
        "A fleet with no rows here has the plant's sessions. Write times as 22:00. A departure that is not "
        "after the arrival is tomorrow's. An empty power is the fleet's."
    ),
    "SessionsFile.map": N_(
        "One a line, such as arrival=Plugged in. The fields are arrival, departure, energy_kwh, power_kw, "
        "count and fleet"
    ),
    "SessionsFile.unit": N_("Of the energy: kWh, Wh or MWh"),
    "BidRequest.devices": N_("Each empty box is as the plant has it."),
    "Building.series": N_("The outdoor temperature's column in the forecast"),
    "Building.resistance_c_per_kw": N_("How far a kW holds the whole building from the outdoor temperature"),
    "capacity_kwh_per_c": N_("The energy that warms it by one degree"),
    "Building.min_c": _BY_HOUR,
    "Building.base_c": _BY_HOUR,
    "Building.max_c": _BY_HOUR,
    "Building.initial_c": N_("The usual temperature if empty"),
    "Building.gain_kw": N_("From people, equipment and the sun"),
    "discomfort_per_c_hour": N_("If empty, a quarter more than the energy that drifting saves"),
    "owner": N_("Who is paid for the site. Its own name if empty"),
    "contract": N_(
        "What the owner gets and bears. By default, that is all of the site's income and penalties."
    ),
    "income_share": N_("With a floor price, of what the site earns above that"),
    "floor_price_per_kwh": N_("The least that the owner gets for a delivered kWh"),
    "fixed_price_per_kwh": N_("In place of a share and a floor price"),
    "fee_share": N_("Of the owner's income"),
    "fee_per_bid": N_("For each settled bid. Fees never exceed its income"),
    "Site.calendar": N_("Which days the site works. The plant's, unless it is changed here."),
    "budget_sites": N_("How many sites may be at their bands' edges together. All if empty"),
    "site_baselines_kw": N_("They go with the plant's baseline. Each is computed if empty."),
    "provisional": N_(
        "A site is then taken to have delivered nothing where its readings are missing. Upload the late ones "
        "when they come, and the settlement becomes final."
    ),
    "prices_per_kwh": N_(
        "Up to 20, such as 0.2 0.4 0.8. If empty, six from a quarter of the highest announced price to twice "
        "it"
    ),
    "OfferRequest.time_limit_s": N_("For all prices together"),
    "event_start": N_("Such as 17:00. Without it there is no same-day adjustment"),
    "event_end": N_("24:00 if empty"),
    "event_days": N_("Besides those that the history marks, written as 2026-10-01"),
    "BaselineRequest.own_rule": N_(
        "It counts only if it is chosen as the baseline rule above. Like days are of the event day's kind, "
        "working or not, with no event."
    ),
    "programme": N_("Automatic plants can follow it by this name"),
    "follows": N_("One fits if it has the plant's time zone and currency, or none"),
    "programmes": N_("One a line, as the announcements name them"),
    "announcement_ids": N_("Their corrections are followed too."),
    "lead_minutes": N_("Without a deadline, before the day begins"),
    "remind_minutes": N_("An alert, if nothing is submitted by then"),
    "submit": N_(
        "Tick it only if your own system sends each finished bid to the market. peakbid sends nothing."
    ),
    "Automatic.interval_minutes": N_("Of its bids and set-points"),
    "stale_after_minutes": N_("The safe plan then applies"),
    "url": N_("Such as https://hooks.example.com/peakbid"),
    "types": N_("With none ticked, it gets all."),
    "plant_ids": N_("With none ticked, it gets all."),
    "OutageRequest.device": N_("Without one, it holds for all storage and flexible load"),
    "OutageRequest.start": N_("Now if empty"),
    "OutageRequest.end": N_("Until it is ended if empty"),
    "OutageRequest.share": N_(
        "0.5 or 50% is half. Nothing remains if empty, unless only the import is limited"
    ),
    "MembersFile.map": N_("One a line, such as owner=Customer"),
}
_RUNS = (
    N_("Ramp and run times"),
    ("ramp_kw_per_hour", "initial_output_kw", "min_up_hours", "min_down_hours", "initial_state_hours"),
)
FOLDS: dict[str, tuple[str, tuple[str, ...]]] = {
    "Grid": (
        N_("Contracted demand, billing day and timed charges"),
        (
            *("contracted_demand_kw", "contract_tolerance", "surcharge_factor"),
            *("billing_day", "timed_demand_charges"),
        ),
    ),
    "Site": (N_("Owner, contract and calendar"), ("owner", "contract", "calendar")),
    "Cchp": _RUNS,
    "Converter": _RUNS,
    "InterruptibleLoad": (
        N_("Length of a stop, and making up for it"),
        (
            "min_stop_minutes",
            "max_stop_minutes",
            "min_run_minutes",
            "stop_cost",
            "make_up_share",
            "make_up_kw",
            "make_up_within_hours",
        ),
    ),
    "EvFleet": (
        N_("Prices, and what yesterday left"),
        ("owed_kwh", "controllable", "sale_price_per_kwh", "shift_price_per_kwh"),
    ),
    "Building": (
        N_("Start of the day, heat gains and prices"),
        ("initial_c", "gain_kw", "discomfort_per_c_hour", "sale_price_per_kwh"),
    ),
}
"""By model, a heading and the fields that few plants need. They are unfolded once one is filled in."""
