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


def _returning(result: xr.Dataset) -> set[str]:
    """Empty, if a study's result does not tell."""
    groups = groups_of(result)
    if "returns" in result.variables:
        return set(result.component.values[result.variables["returns"].values.any(axis=(0, 2, 3))])
    if "case/arisings" in groups and "case/demand" not in groups:
        return set(groups["case/arisings"]["component"].values)
    return set()


def returned_unit(result: xr.Dataset) -> str | None:
    """The `mass_unit`, if all that comes back is counted in it."""
    return mass_unit(result) if (goods := _returning(result)) and goods <= by_weight(result) else None


def is_mixed(result: xr.Dataset) -> bool:
    """Whether both pieces and materials come back, so that their amounts can't be added."""
    return bool(_returning(result) & by_weight(result)) and not returned_unit(result)


def unit_of(result: xr.Dataset, component: str) -> str:
    return _ONE[mass_unit(result) if component in by_weight(result) else None]


def one_returned(result: xr.Dataset) -> str:
    """What one of the goods that come back is called."""
    return _ONE[returned_unit(result)]
