"""Seeded random plants whose sets are small enough to list: a few series stray in a few hours."""

import numpy as np

from tests.engine.physics import Clock, demand_lines

PAPER_BANDS = [
    {"intercept": -2},
    {"from_ratio": 0, "slope": 2, "intercept": -2},
    {"from_ratio": 0.8, "slope": 1},
    {"from_ratio": 1, "intercept": 1},
]


def judged_by(unit):
    return {"bands": PAPER_BANDS, "threshold": 0.8, "judged_by": unit}


class _Draw:
    def __init__(self, seed, minutes, day):
        self.random, self.clock = np.random.default_rng(seed), Clock(day, "Europe/Berlin", minutes)
        self.series, self.availability = {}, []

    def __call__(self, low, high):
        return round(float(self.random.uniform(low, high)), 3)

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def curve(self, name, low, high):
        hourly = self.random.uniform(low, high, 25)[self.clock.hour]
        self.series[name] = np.round(hourly * self.random.uniform(0.97, 1.03, len(hourly)), 1).tolist()
        return name

    def commitment(self, rated_kw):
        if self.chance(0.7):
            return {}
        least = round(rated_kw * self(0, 0.5))
        return {"min_output_kw": least, "start_cost": self(0, 30), "initially_running": self.chance(0.3)}

    def storage(self, carrier):
        return {
            "type": "storage",
            "name": f"{carrier} store",
            "carrier": carrier,
            "capacity_kwh": self(200, 900),
            "power_kw": self(60, 250),
            "charge_efficiency": self(0.85, 1),
            "discharge_efficiency": self(0.85, 1),
            "loss_per_hour": self(0, 0.02),
            "min_soc": 0.1,
            "max_soc": self(0.8, 1),
            "initial_soc": self(0.1, 0.7),
            "cost_per_kwh": self(0, 0.04),
        }

    def thermal(self, site, carrier):
        load = {"name": f"{carrier} load", "sale_price_per_kwh": self(0.1, 0.5)}
        if self.chance(0.5):
            load |= {"type": "thermal_load", "carrier": carrier, "flexibility": self(0, 0.2)}
            load["series"] = self.curve(f"{site}{carrier}_kw", 150, 500)
        elif carrier == "heat":
            load |= {"type": "hot_water_load", "inlet_c": 12, "min_c": 55, "base_c": 60, "max_c": 68}
            load["series"] = self.curve(f"{site}water_l_per_h", 2000, 8000)
        else:
            load |= {"type": "space_cooling_load", "rooms": 600, "resistance_c_per_kw": 15}
            load |= {"min_c": 22, "base_c": 24, "max_c": 26, "series": self.curve(f"{site}outdoor_c", 21, 35)}
        rated_kw = round(1.6 * demand_lines(load, np.array(self.series[load["series"]]))[0][1].max())
        source = self.pick("gas", "electricity") if carrier == "heat" else "electricity"
        maker = {"type": "converter", "name": f"{carrier} maker", "input": source, "output": carrier}
        maker |= {"efficiency": self(0.8, 1.2) if source == "gas" else self(2, 4), "rated_kw": rated_kw}
        return [load, maker, *([self.storage(carrier)] if self.chance(0.4) else [])]

    def site(self, name):
        load = {"type": "electric_load", "name": "load", "series": self.curve(f"{name}load_kw", 400, 1000)}
        load |= {"sale_price_per_kwh": self(0.5, 0.7), "shift_price_per_kwh": self(0.02, 0.2)}
        devices = [load | {"shift_limit_kw": self.pick(0, self(50, 150), self(150, 300))}]
        devices.append(self.storage("electricity"))
        if self.chance(0.5):
            devices.append({"type": "pv", "name": "pv", "series": self.curve(f"{name}pv_kw", 0, 600)})
        carriers = [carrier for carrier in ("heat", "cooling") if self.chance(0.6)]
        devices += [device for carrier in carriers for device in self.thermal(name, carrier)]
        if carriers and self.chance(0.7):
            turbine = {"type": "cchp", "name": "turbine", "rated_kw": self(150, 400), **self.commitment(150)}
            turbine |= {"electric_efficiency": self(0.3, 0.4), "waste_heat_efficiency": self(0.35, 0.5)}
            turbine |= {"heating_efficiency": self(0.7, 0.9), "heating_rated_kw": self(100, 400)}
            devices.append(
                turbine | {"cooling_efficiency": self(0.9, 1.3), "cooling_rated_kw": self(100, 400)}
            )
            # A turbine that runs for few hours has few modes to branch on.
            key = f"{name}/turbine".lstrip("/")
            self.availability.append({"device": key, "end": "08:00"})
            self.availability.append({"device": key, "start": "13:00"})
            self.availability.append({"device": key, "start": "11:00", "share": self.pick(1.0, 0.6)})
        cheapest = self.pick(0.2, 0.2, 0.2, -0.05)
        prices = [self(cheapest, 0.9) for _ in range(24)]
        grid = {"price_per_kwh": prices, "import_limit_kw": self.pick(2000, 3000)}
        if self.chance(0.3):
            grid |= {"export_limit_kw": 300, "export_price_per_kwh": [p - self(0, 0.2) for p in prices]}
        return {"grid": grid, "gas": {"price_per_m3": self(2, 3.5), "kwh_per_m3": 9.7}, "devices": devices}

    def band(self, name):
        forecast = np.array(self.series[name])
        hours = self.random.choice([7, 8, 9, 10, 11], self.pick(2, 2, 3), replace=False)
        strays = np.isin(self.clock.clock_hour, hours) * (0.1 if name.endswith("_c") else 0.3)
        low, high = (forecast * (1 + sign * strays * self(0.3, 1)) for sign in (-1, 1))
        budget = self.pick(1, 1, 2, 1.5, 0.5) if len(hours) == 2 else 1
        return {"low": low.tolist(), "high": high.tolist(), "budget_hours": budget}


def small_case(seed, *, minutes=60, sites=1, uncertain=2, day="2026-06-10", terms=None, **options):
    draw = _Draw(seed, minutes, day)
    plant = {"name": f"Small {seed}", "timezone": "Europe/Berlin", "currency": "EUR"}
    if sites == 1:
        plant |= draw.site("")
    else:
        plant["sites"] = [{"name": name, **draw.site(name)} for name in "abcdefgh"[:sites]]
    first_load, *others = draw.series
    names = [first_load, *draw.random.permutation(others).tolist()][:uncertain]
    plant |= {"uncertainty": {name: draw.band(name) for name in names}, "unserved_price_per_kwh": 20}
    windows = [
        {"service": "valley_filling", "start": "07:00", "end": "09:00", "price_per_kwh": draw(0.2, 0.8)},
        {"service": "peak_shaving", "start": "09:00", "end": "12:00", "price_per_kwh": draw(0.3, 1.2)},
    ]
    limits = {"min_bid_kw": round(draw(20, 220)), "max_bid_kw": draw.pick(400, 1000, 1000)}
    return {
        "plant": plant,
        "announcement": {"day": day, "windows": windows, **limits, **(terms or {})},
        "forecast": {"interval_minutes": minutes, "series": draw.series, "availability": draw.availability},
        "options": options,
    }
