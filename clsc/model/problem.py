"""A case under its settings, ready to be modelled: network, outcomes and states."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from clsc import limits
from clsc.case.case import Case, Source, findings_of, read_case
from clsc.case.changes import apply_changes
from clsc.case.dated import Dated, dated_of
from clsc.case.horizon import periods_of
from clsc.case.places import Findings, Tables
from clsc.errors import BadInput
from clsc.indexing import distinct
from clsc.model.big_m import BigM, big_m_of, greatest_loads
from clsc.model.refusals import check_return_factors, check_size
from clsc.model.sites import Forced, as_spelt, check_forced, forced_by
from clsc.model.variables import Design
from clsc.network.circle_messages import circle_message
from clsc.network.circles import Circle, Circles
from clsc.network.network import build_network
from clsc.network.numbers import DESIGN_COSTS
from clsc.network.regimes import averaged, greatest, wide
from clsc.network.sizes import Sizes, sizes_of
from clsc.network.sums import has_bounds, with_limits
from clsc.settings import Settings, resolve
from clsc.uncertainty.blocks import Block, branches_of, mean_of
from clsc.uncertainty.classes import Futures, states_of
from clsc.uncertainty.outcomes import outcomes_of
from clsc.uncertainty.scenarios import Scenarios, list_scenarios
from clsc.uncertainty.states import Links, Lives, States

Overrides = Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class Problem:
    case: Case
    settings: Settings
    dated: Dated
    network: xr.Dataset
    futures: Futures
    states: States
    warnings: tuple[str, ...]  # from reading it; `diagnosis.suspects` has more
    extensible: bool = False  # a user may change its model, so that states its capacities as they were given
    held: bool = False  # its design is given, so a limit on that may be missed as any other
    least_loads: np.ndarray | float = 0.0  # by facility, where more can reach it than the network says

    @property
    def tables(self) -> Tables:
        """After set, edit and scale, with dated rows merged into their plain ones."""
        return self.dated.tables

    @property
    def periods(self) -> pd.Index:
        return self.futures.periods

    @property
    def blocks(self) -> list[Block]:
        return self.futures.blocks

    def rule(self, key: str) -> np.ndarray:
        """A setting that may be dated: by regime, if it varies. A penalty that is unset is infinite."""
        return _rule(self.network, self.settings, key)

    def in_states(self, values: np.ndarray) -> np.ndarray:
        """From (..., regime), where there may be just one, to (..., state)."""
        return values[..., self.states.state_regime % values.shape[-1]]

    @property
    def discount(self) -> np.ndarray:
        return _discount(self.settings, self.periods)

    @property
    def adaptive(self) -> bool:
        return self.settings.design.timing == "adaptive"

    @property
    def has_storage(self) -> bool:
        return bool(self.states.stores.any())

    @property
    def linked_by(self) -> str:
        """What makes one period's flows bear on another's, if anything does."""
        return "storage" if self.has_storage else "policy.returns_follow=sales" * (self.states.following is not None)

    @cached_property
    def scenarios(self) -> Scenarios:
        """Every scenario, as risk needs them."""
        return list_scenarios(self.blocks, limits.RISK_SCENARIOS, self.settings.uncertainty.seed)

    @cached_property
    def forced(self) -> Forced:
        return forced_by(self.settings.design, self.tables)

    @cached_property
    def sizes(self) -> Sizes:
        return sizes_of(self.network, self.states.demand, self.states.returns)

    @cached_property
    def circles(self) -> Circles:
        return Circles(self.network, self.sizes, self.states.quality, self.rule("carbon.price"))

    @cached_property
    def rewarded_circle(self) -> Circle | None:
        """A circle that a plan could gain from, if the network has any."""
        return self.circles.rewarded(self.circles.steps_at(~self.forced.closed))

    @cached_property
    def endless_circle(self) -> Circle | None:
        """A circle that earns money or makes goods, and that no capacity limits. It may use up something bought."""
        unlimited = np.isinf(greatest(self.network.max_capacity))
        find = partial(self.circles.rewarded, self.circles.steps_at(unlimited & ~self.forced.closed), by_minima=False)
        return find() or find(with_purchases=True)

    def circle_message(self, circle: Circle, consequence: str) -> str:
        place = findings_of(self.case).place("lanes")
        return circle_message(circle, self.network, self.tables["lanes"], place, consequence)

    @cached_property
    def big_m(self) -> BigM:
        network, periods = self.network, len(self.periods) if self.has_storage else 1
        loads = greatest_loads(network, self.states, periods)
        if (np.isinf(loads) & network.switches.values).any() and self.circles:
            if self.endless_circle:
                raise BadInput(self.circle_message(self.endless_circle, "Nothing limits the number of turns."))
            # An answer with a circulation is never accepted, so a big M need not leave room for one.
            loads = np.where(np.isinf(loads), greatest_loads(network, self.states, periods, circling=False), loads)
        tight = self.settings.solver.presolve and not self.extensible
        found = big_m_of(network, np.maximum(loads, self.least_loads), self.sizes.facility, tight=tight)
        findings, unbounded = findings_of(self.case), np.isinf(found.ceiling).any(axis=1) & network.switches.values
        message = "neither demand nor returns limit what this candidate could process. Give it a capacity."
        if self.circles:
            message = (
                "the network has a loop, so the most that this candidate could process is unknown. Give it a capacity."
            )
        findings.rows("facilities", self.tables["facilities"], unbounded, "capacity", message)
        findings.raise_faults()
        return found

    def settled(self, design: Design) -> Design:
        """With what its closings have taken away."""
        if not self.network.closable.values.any():
            return design
        decisions = self.states.decisions
        started = np.maximum(decisions.so_far(design.open), ~self.network.candidate.values[:, None])
        closed = started - design.open
        return design.but(closed=closed, lost=decisions.so_far(design.expansion) * closed)

    def under(self, changes: Mapping[str, Any]) -> "Problem":
        """The same network and states under settings that bear on neither, such as a budget or the solver's."""
        return replace(self, settings=self.settings.but(changes))

    def with_outcomes(self, blocks: list[Block]) -> "Problem":
        """With the states made anew, as other outcomes, another timing or another discount rate need."""
        futures = replace(
            self.futures, blocks=blocks, links=_links(self.network, self.settings, self.futures.links.sales)
        )
        return replace(self, futures=futures, states=states_of(futures, self.discount))

    def at_the_mean(self) -> "Problem":
        network, futures = _at_the_mean(self.network, self.futures)
        return replace(self, network=network, futures=futures).with_outcomes(futures.blocks)

    def upfront(self) -> "Problem":
        return self.under({"design.timing": "upfront"}).with_outcomes(self.blocks) if self.adaptive else self

    def knowing(self, branches: np.ndarray) -> "Problem":
        """One of the scenarios, for certain."""
        return self.with_outcomes([branches_of(block, branches[at, None]) for at, block in enumerate(self.blocks)])

    def minimising(self, aim: str) -> "Problem":
        """The same constraints, in which all that counts is "investment", "emissions" at 1 a kg, or "nothing"."""
        free = ["process_cost", "process_floating", "process_revenue", "process_subsidy", "arc_cost", "holding_cost"]
        free += [name for name in DESIGN_COSTS if aim != "investment" or name not in ("opening_cost", "expansion_cost")]
        policy = self.settings.policy
        changes = {"carbon.price": 1000 * (aim == "emissions"), "economics.discount_rate": 0, "risk.weight": 0}
        changes |= {f"policy.{name}": 0 for name in ("unmet_penalty", "uncollected_penalty") if getattr(policy, name)}
        changes["carbon.allowance"] = 0
        network = self.network.assign({name: 0 * self.network[name] for name in free})
        network = network.assign(asset_life=np.nan * network.asset_life)
        penalties = [key for key in self.settings.dated if key.endswith("penalty")] + ["bound_penalty"] * has_bounds(
            network
        )
        network = network.assign({key: network[key].where(np.isinf(network[key]), 0) for key in penalties})
        return replace(self.under(changes), network=network).with_outcomes(self.blocks)


def case_and_settings(source: Source, overrides: Overrides) -> tuple[Case, Settings]:
    """The caller's settings win over those that the case carries."""
    case = read_case(source, encoding=(overrides or {}).get("encoding") if isinstance(overrides, Mapping) else None)
    return case, resolve(case._settings, overrides)


def problem_of(case: Case, settings: Settings, *, may_fall_short: bool = False, in_part: bool = False) -> Problem:
    """`may_fall_short` says that demand can go unmet though it has no penalty, as under a design that is held fixed.

    `in_part` says that the case is only a part of the one that its limits were written for.
    """
    findings = findings_of(case)
    tables = apply_changes(case._tables, settings.changes, findings)
    periods = periods_of(tables, settings, findings)
    settings = replace(settings, periods=len(periods))
    dated = dated_of(tables, periods, settings, findings)
    settings = replace(settings, design=as_spelt(settings.design, dated.tables))
    _check_settings(case, settings, findings)
    network = build_network(dated, settings, findings)
    check_forced(settings.design, dated.tables, network, periods, findings)
    network = with_limits(network, dated, settings.mass_unit, findings, lenient=in_part)
    blocks = outcomes_of(dated, settings, findings)
    futures = Futures(blocks, periods, dated.regime, _lives(network), _links(network, settings, may_fall_short))
    check_return_factors(dated, futures, findings)
    if settings.uncertainty.name == "mean":
        network, futures = _at_the_mean(network, futures)
    check_size(dated, settings, network, futures)
    states = states_of(futures, _discount(settings, periods))
    return Problem(case, settings, dated, network, futures, states, tuple(dict.fromkeys(findings.warnings)))


def _at_the_mean(network: xr.Dataset, futures: Futures) -> tuple[xr.Dataset, Futures]:
    regime = futures.regime
    if regime.shape[1] > 1:
        chance = np.eye(regime.max() + 1)[regime[:, 0]]
        for block in futures.blocks:
            if block.scenario is not None:
                chance = np.array(
                    [np.bincount(own[block.scenario], block.probability, chance.shape[1]) for own in regime]
                )
        kind, first = distinct(chance)
        network, regime = averaged(network, chance[first]), kind[:, None]
    return network, replace(futures, blocks=[mean_of(block) for block in futures.blocks], regime=regime)


def _discount(settings: Settings, periods: pd.Index) -> np.ndarray:
    return (1 + settings.economics.discount_rate) ** -np.arange(len(periods), dtype=float)


def _rule(network: xr.Dataset, settings: Settings, key: str) -> np.ndarray:
    if key in settings.dated:
        return wide(network[key])
    return np.full(1, np.inf if (value := settings.value_of(key)) is None else float(value))


def _lives(network: xr.Dataset) -> Lives:
    product, never = network.sale_component.values, network.sale_sell.values < 0
    lifetime, shape = (
        np.where(never, np.nan, network[name].values[product]) for name in ("lifetime", "lifetime_shape")
    )
    return Lives(lifetime, shape, network.life_share.values[product] * ~never[:, None])


def _links(network: xr.Dataset, settings: Settings, may_fall_short: bool) -> Links:
    takes_new = network.port_is_input.values & (network.port_condition.values == "new")
    own_role_takes_new = bool((takes_new & network.own_role.values[network.port_facility.values]).any())
    adaptive, storing = settings.design.timing == "adaptive", network.port_stores.values
    falls_short = may_fall_short or np.isfinite(_rule(network, settings, "policy.unmet_penalty")).any()
    comes_back = not np.isnan(_lives(network).lifetime).all() and settings.levels.return_rate > 0
    return Links(
        adaptive=adaptive,
        storage=bool(storing.any()),
        sales=bool(settings.policy.returns_follow == "sales" and falls_short and comes_back),
        new_goods_stored=own_role_takes_new or bool((storing & takes_new).any()),
        quality_without_returns=own_role_takes_new,
        whole_history=settings.risk.weight > 0 or (adaptive and settings.carbon.cap is not None),
    )


def _check_settings(case: Case, settings: Settings, findings: Findings) -> None:
    if case._reading.mass_unit not in ("", settings.mass_unit):
        findings.faults.append(
            f"Setting mass_unit={settings.mass_unit}: the case's headings name weights, which were read into its own "
            f"mass_unit, {case._reading.mass_unit}. Change it in the case's settings table."
        )
    if settings.risk.weight > 0 and settings.carbon.cap is not None:
        findings.faults.append(
            "Setting carbon.cap links all scenarios, so it cannot be combined with risk.weight. Use carbon.price."
        )
