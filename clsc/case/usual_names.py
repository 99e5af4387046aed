"""What planners call the tables and columns. A name is here only if it has one meaning in its table."""

from clsc.case.schema import TABLES


def _by_name(names: dict[str, str]) -> dict[str, str]:
    return {usual: name for name, own in names.items() for usual in own.split()}


USUAL_TABLES = _by_name(
    {
        "facilities": "facility sites locations plants nodes",
        "components": "component products materials items",
        "bom": "boms bill_of_materials bill_of_material bills_of_materials",
        "supply": "supplies offers",
        "lanes": "lane routes transport links arcs",
        "demand": "demands demand_forecast sales_forecast",
        "arisings": "arising",
        "scenarios": "scenario",
        "processes": "process",
        "settings": "setting parameters",
    }
)
SHORT_FOR = {"prices": "components.price", "lanes.distance_km": "distances"}

_PLACE = "facility_name site site_name location"
_GOODS = "component_name product item material part sku"
_PER_UNIT = "cost_per_unit variable_cost"
_AMOUNT = {"mean": "quantity qty volume amount forecast", "sd": "std stdev std_dev stddev standard_deviation"}
_ENDS = {"source": "from origin", "target": "to destination", "distance_km": "distance"}
_CHANCE = {"probability": "prob likelihood chance"}
_COLUMNS = {
    "facilities": {
        "facility": f"{_PLACE} name plant node id",
        "role": "type facility_type",
        "unit_cost": f"{_PER_UNIT} processing_cost handling_cost",
        "opening_cost": "capex total_capex initial_investment investment investment_cost "
        "capital_cost setup_cost set_up_cost",
        "operating_cost": "opex fixed_opex fixed_operating_cost running_cost",
        "latitude": "lat",
        "longitude": "lon lng long",
        "max_capacity": "maximum_capacity",
        "min_throughput": "minimum_throughput",
        "co2_kg": "co2",
    },
    "components": {
        "component": f"{_GOODS} name",
        "kind": "type",
        "weight_kg": "weight mass unit_weight",
        "unit_cost": "cost_per_unit purchase_cost purchase_price",
        "price": "sale_price sales_price selling_price",
        "lifetime": "life lifespan",
        "co2_kg": "co2",
    },
    "bom": {"parent": "product assembly", "component": "child part material item", "quantity": "qty amount"},
    "supply": {"facility": f"supplier {_PLACE}", "component": _GOODS, "unit_cost": "cost_per_unit cost"},
    "lanes": _ENDS | {"unit_cost": f"{_PER_UNIT} cost transport_cost freight freight_cost rate"},
    "distances": _ENDS,
    "demand": _AMOUNT
    | {
        "facility": f"retailer customer {_PLACE} region market",
        "product": "product_name component item sku",
        "mean": f"demand {_AMOUNT['mean']} sales",
    },
    "arisings": _AMOUNT
    | {"facility": f"origin {_PLACE} region", "component": _GOODS, "mean": f"arisings {_AMOUNT['mean']}"},
    "lifetimes": {"product": "product_name component item sku"},
    "groups": {"facility": f"{_PLACE} member"},
    "limits": {
        "facility": _PLACE,
        "source": _ENDS["source"],
        "target": _ENDS["target"],
        "component": _GOODS,
        "min": "minimum at_least",
        "max": "maximum at_most",
        "penalty": "fine",
    },
    "returns": _CHANCE,
    "tree": _CHANCE,
    "scenarios": _CHANCE | {"scenario": "scenario_name name"},
    "settings": {"setting": "parameter key name"},
}
# By table, in the order of preference among the names of one column.
USUAL_COLUMNS = {
    name: _by_name(_COLUMNS.get(name, {}) | ({"period": "year"} if "period" in table.names else {}))
    for name, table in TABLES.items()
}
# Headings that may mean any of several columns.
IN_DOUBT = {
    "facilities": {
        "fixed_cost": ("opening_cost", "operating_cost"),
        "cost": ("opening_cost", "operating_cost", "unit_cost"),
    }
}
