"""Simulated data."""

from fractile.datasets._genetics import make_eqtl
from fractile.datasets._paper import LOCATION_COLUMNS, SCALE_COLUMN, make_simulation

__all__ = ["LOCATION_COLUMNS", "SCALE_COLUMN", "make_eqtl", "make_simulation"]
