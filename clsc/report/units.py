"""What a result's goods are counted in."""

import xarray as xr

from clsc.store import groups_of, stored_settings

_ONE = {"kg": "kilogram", "t": "tonne", "lb": "pound", None: "unit"}


def mass_unit(result: xr.Dataset) -> str:
    return stored_settings(result).get("mass_unit", "kg")


def by_weight(result: xr.Dataset) -> set[str]:
    """The components that are counted in the `mass_unit`."""
    if (parts := groups_of(result).get("case/components")) is None:
        return set()
    return {*parts["component"].values[parts["kind"].values == "material"], "waste"}


def returned_unit(result: xr.Dataset) -> str | None:
    """The `mass_unit`, if all that comes back is counted in it."""
    groups = groups_of(result)
    if "returns" in result.variables:
        goods = set(result.component.values[result.variables["returns"].values.any(axis=(0, 2, 3))])
    elif "case/arisings" in groups and "case/demand" not in groups:
        goods = set(groups["case/arisings"]["component"].values)
    else:
        return None
    return mass_unit(result) if goods and goods <= by_weight(result) else None


def one_returned(result: xr.Dataset) -> str:
    """What one of the goods that come back is called."""
    return _ONE[returned_unit(result)]
