"""A day's weather forecast."""

from pydantic import Field

from solver.core.documents import Document
from solver.core.fields import Values

OUTDOOR, IRRADIANCE = WEATHER_SERIES = ("outdoor_c", "ghi_w_m2")
"""A history may hold these, measured and forecast, though no device uses them."""


class Weather(Document):
    """Each series runs from local midnight in steps of 5, 15, 30 or 60 minutes, which its length tells."""

    outdoor_c: Values | None = Field(
        None, description="The forecast of the outdoor temperature, in °C. Not used if left out"
    )
    ghi_w_m2: Values | None = Field(
        None, description="The forecast of the global horizontal irradiance, in W/m². Not used if left out"
    )
