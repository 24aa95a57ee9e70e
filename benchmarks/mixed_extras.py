"""Adds to a mixed case what links its intervals: fleets, stops, buildings, ramps and demand charges."""

import numpy as np

from benchmarks.draws import Draws, Json
from solver.core.arrays import Floats


class _Extras(Draws):
    def __init__(self, case: Json, seed: int, hours: Floats) -> None:
        super().__init__(seed, 4)
        self.case, self.forecast, self.hours = case, case["forecast"], hours

    def follow(self, name: str, values: Floats, band: Json) -> str:
        self.forecast["series"][name] = np.round(values, 2).tolist()
        if self.chance(0.7):
            self.case["plant"]["uncertainty"][name] = band | self.some(0.6, budget_hours=self.pick(1, 2.5, 6))
        for scenario in self.case["options"].get("scenarios", []):
            scenario[name] = (self.between(0.92, 1.08) * values).tolist()
        return name

    def outage(self, key: str) -> None:
        if self.chance(0.12):
            self.forecast["availability"].append(
                {"device": key, "start": "15:00", "end": "19:00", "share": self.pick(0, 0.5)}
            )

    def fleet(self, site: str, kw: float) -> list[Json]:
        stays = [("22:00", "06:00", 7), ("08:10", "17:45", 9), ("16:30", "23:00", 6), ("19:00", "07:30", 11)]
        sessions = [
            {
                "arrival": first,
                "departure": last,
                "energy_kwh": round(0.04 * kw * hours * self.between(0.2, 0.7), 3),
                "power_kw": 0.04 * kw,
                "count": 2,
            }
            for first, last, hours in stays
            if self.chance(0.6)
        ] or [{"arrival": "17:00", "departure": "24:00", "energy_kwh": 0.2 * kw}]
        fleet = {"type": "ev_fleet", "name": "fleet", "power_kw": kw * self.pick(0.16, 0.3)}
        fleet |= self.some(0.3, shift_price_per_kwh=0.02) | self.some(0.3, sale_price_per_kwh=0.8)
        if any(each["departure"] < each["arrival"] for each in sessions):
            fleet |= self.some(0.4, owed_kwh=self.pick(0, 0.05 * kw))
        if self.chance(0.3):
            self.forecast.setdefault("sessions", {})[f"{site}fleet"] = sessions
            return [fleet]
        return [fleet | {"sessions": sessions}]

    def line(self, site: str, kw: float) -> list[Json]:
        working = (self.hours >= self.pick(0, 8)) & (self.hours < self.pick(20, 24))
        series = self.follow(f"{site.replace('/', '_')}line_kw", 0.15 * kw * working, {"deviation": 0.1})
        self.outage(f"{site}line")
        return [
            {
                "type": "interruptible_load",
                "name": "line",
                "series": series,
                "max_minutes": self.pick(60, 120, 180),
                "max_starts": self.pick(1, 1, 2),
                "price_per_kwh": self.between(0.5, 1.5),
                **self.some(0.3, share=0.6),
                **self.some(0.3, min_stop_minutes=60, max_stop_minutes=self.pick(60, 120)),
                **self.some(0.2, sale_price_per_kwh=0.3, min_run_minutes=120, stop_cost=0.01 * kw),
                **self.some(
                    0.4,
                    make_up_share=self.pick(0.5, 1.1),
                    make_up_kw=0.08 * kw,
                    **self.some(0.5, make_up_within_hours=4),
                ),
            }
        ]

    def building(self, site: str, kw: float) -> list[Json]:
        """With a machine of its own that can always hold it. The weather may be mild."""
        carrier, resistance = self.pick("heat", "cooling"), 40 / kw
        mean = 22 + (1 if carrier == "cooling" else -1) * self.pick(2, 8, 8)
        outdoor = mean + 5 * np.cos((self.hours - 15) * np.pi / 12)
        by_hour = [20 if 7 <= hour < 20 else 17 for hour in range(24)]
        building = {
            "type": "building",
            "name": "hall",
            "series": self.follow(
                f"{site.replace('/', '_')}hall_c", outdoor, {"deviation_abs": self.between(0.2, 1.5)}
            ),
            "carrier": carrier,
            "resistance_c_per_kw": resistance,
            "capacity_kwh_per_c": self.pick(0.5, 3, 8) / resistance,
            "min_c": self.pick(20, by_hour),
            "base_c": 22,
            "max_c": 24,
            **self.some(0.2, discomfort_per_c_hour=self.pick(0, 0.2) / resistance),
            **self.some(0.2, gain_kw=0.03 * kw),
        }
        if self.chance(0.25):
            self.forecast.setdefault("devices", {})[f"{site}hall"] = {"initial_c": self.pick(19, 21, 23, 25)}
        self.outage(f"{site}hall")
        cop = self.pick(3, [round(3 + np.cos(hour / 4), 2) for hour in range(24)])
        pump = {"type": "converter", "name": "hall pump", "input": "electricity", "output": carrier}
        return [building, pump | {"efficiency": cop, "rated_kw": 0.9 * kw}]

    def limit(self, device: Json) -> None:
        if device["type"] == "storage":
            device |= self.some(0.25, max_cycles_per_day=self.pick(0.3, 1, 2))
        if device["type"] == "converter":
            device |= self.some(0.25, ramp_kw_per_hour=device["rated_kw"] * self.pick(0.8, 2))
            if device.get("ramp_kw_per_hour") and (device.get("min_output_kw") or device.get("start_cost")):
                device["initially_running"] = True
        if device["type"] == "cchp":
            device |= self.some(0.5, ramp_kw_per_hour=device["rated_kw"] * self.between(0.2, 1))
            if self.chance(0.5):
                device.setdefault("min_output_kw", 0.2 * device["rated_kw"])
                device |= {"min_up_hours": self.pick(2, 4.5, 30), "min_down_hours": self.pick(0, 3)}
                device |= self.some(0.4, initial_state_hours=1, initially_running=False)

    def tariff(self, site: str, grid: Json, kw: float) -> None:
        grid["demand_charge_per_kw"] = self.pick(2, 40)
        grid |= self.some(0.25, contracted_demand_kw=1.2 * kw)
        timed = {"name": "evening", "price_per_kw": 10, "hours": [{"start": "16:30", "end": "21:00"}]}
        grid |= self.some(0.3, timed_demand_charges=[timed])
        if self.chance(0.7):
            self.forecast.setdefault("peak_so_far_kw", {})[site.rstrip("/") or "grid"] = kw * self.between(
                0.8, 1.8
            )


def add_extras(case: Json, seed: int, hours: Floats, size_kw: float) -> None:
    """`hours` are the clock times of its intervals. About two cases in three get something."""
    extras, plant = _Extras(case, seed, hours), case["plant"]
    sites = {f"{site['name']}/": site for site in plant.get("sites", [])} or {"": plant}
    for name, site in sites.items() if extras.chance(0.7) else ():
        kw = size_kw / len(sites)
        for add in (extras.fleet, extras.line, extras.building):
            site["devices"] += add(name, kw) if extras.chance(0.4) else []
        for device in site["devices"]:
            extras.limit(device)
        if "import_limit_kw" in site["grid"]:
            site["grid"]["import_limit_kw"] += kw
        if extras.chance(0.35):
            extras.tariff(name, site["grid"], kw)
