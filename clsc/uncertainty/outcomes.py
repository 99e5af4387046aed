"""The outcomes of demand, return rate and return quality, as independent blocks of periods."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from clsc import limits
from clsc.case.horizon import Demand, demand_of, sales_of
from clsc.case.places import Findings, Tables
from clsc.errors import BadInput, listing
from clsc.settings import Levels, Settings, Uncertainty


@dataclass(frozen=True)
class Block:
    """Branches over some periods, independent of all others. A tree has a block a period; whole paths are one block."""

    periods: np.ndarray  # may include periods of past sales
    probability: np.ndarray  # by branch
    demand: np.ndarray  # by branch, period, sale
    rate: np.ndarray  # by branch, period
    quality: np.ndarray
    names: np.ndarray | None = None


@dataclass(frozen=True)
class _Discrete:
    values: np.ndarray
    probability: np.ndarray

    @property
    def mean(self) -> float:
        return float(self.values @ self.probability)

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(np.cumsum(self.probability)[:-1], share, "right")]


@dataclass(frozen=True)
class _Period:
    """One period's distributions."""

    period: int
    mean: np.ndarray
    sd: np.ndarray
    rate: _Discrete
    quality: _Discrete

    def block(self, probability: np.ndarray, demand: np.ndarray, rate: np.ndarray, quality: np.ndarray) -> Block:
        return Block(np.array([self.period]), probability, demand[:, None], rate[:, None], quality[:, None])

    def demand(self, z: np.ndarray) -> np.ndarray:
        return np.maximum(0, self.mean + self.sd * z)


def outcomes_of(tables: Tables, periods: pd.Index, settings: Settings, findings: Findings) -> list[Block]:
    """The blocks in the order of their periods."""
    options, demand = settings.uncertainty, demand_of(tables, periods, findings)
    past = len(demand.periods) - len(periods)
    rates, qualities = (
        _distributions(tables["returns"], *v, periods) for v in (("return_rate", 0), ("return_quality", 1))
    )
    each = list(map(_Period, periods, demand.mean[past:], demand.sd[past:], rates, qualities))
    if options.name in ("given", "mean"):
        blocks = _given(tables, periods, each, options.points, findings)
    else:
        _need_distributions(tables, options.name)
        findings.warnings += _left_out(tables, options.name)
        if options.name == "quadrature":
            blocks = [_quadrature(period, options.points) for period in each]
        else:
            _check_size(options.draws * demand.mean.size, "uncertainty.samples")
            blocks = _sampled(each, options) if options.name == "sampled" else [_paths(each, options, sales_of(tables))]
    if past and not any(block.periods[0] < periods[0] for block in blocks):
        blocks.insert(0, _past(demand, past))
    blocks = [_levelled(_possible(block), settings.levels, periods[0]) for block in blocks]
    blocks.sort(key=lambda block: block.periods[0])
    return [mean_of(block) for block in blocks] if options.name == "mean" else blocks


def _check_size(cells: int, setting: str) -> None:
    if cells > limits.STATE_CELLS:
        raise BadInput(
            f"The outcomes hold {cells:,} values of demand, and the most is {limits.STATE_CELLS:,}. "
            f"Reduce {setting} or periods."
        )


def _need_distributions(tables: Tables, method: str) -> None:
    rows = tables["demand"]
    general = (rows.scenario == "").groupby([rows.facility, rows["product"]]).transform("any")
    if not general.all():
        raise BadInput(
            f"uncertainty={method} ignores scenarios, and the demand of {listing(rows.facility[~general].unique())} is "
            "given only by scenario. Use uncertainty=given, or add demand rows that name no scenario."
        )


def _left_out(tables: Tables, method: str) -> list[str]:
    """Warnings of what only a tree or scenarios describe, which this method would quietly hold constant."""
    stated = {*tables["returns"].variable} | ({"demand_factor"} if (tables["demand"].sd > 0).any() else set())
    effects = {
        "demand_factor": "demand never varies. Give the demand table an sd",
        "return_rate": "nothing is returned. Give return_rate in the returns table",
        "return_quality": "every return is of quality 1. Give return_quality in the returns table",
    }
    neutral = {"demand_factor": 1, "return_rate": 0, "return_quality": 1}
    return [
        f"uncertainty={method} ignores the {table} table, so {effect}."
        for table in ("tree", "scenarios")
        for column, effect in effects.items()
        if column not in stated and (tables[table][column].dropna() != neutral[column]).any()
    ]


def _distributions(rows: pd.DataFrame, variable: str, default: float, periods: pd.Index) -> list[_Discrete]:
    value, probability, period = (rows[name].to_numpy() for name in ("value", "probability", "period"))
    own = (rows.variable.to_numpy() == variable) & (probability > 0)
    found = []
    for label in periods:
        pick = own & (period == label) if (own & (period == label)).any() else own & np.isnan(period)
        values, weights = (value[pick], probability[pick]) if pick.any() else (np.full(1, float(default)), np.ones(1))
        found.append(_Discrete(values, weights / weights.sum()))
    return found


def _past(demand: Demand, count: int) -> Block:
    return Block(
        demand.periods[:count], np.ones(1), demand.mean[None, :count], np.zeros((1, count)), np.zeros((1, count))
    )


def _given(tables: Tables, periods: pd.Index, each: list[_Period], points: int, findings: Findings) -> list[Block]:
    blocks = _scenarios(tables, periods, each, findings) if len(tables["scenarios"]) else []
    tree = {name: column.to_numpy() for name, column in tables["tree"].items()}
    covered = {label for block in blocks for label in block.periods}
    for period in each:
        if (rows := tree["period"] == period.period).any():
            demand = np.nan_to_num(tree["demand_factor"][rows], nan=1)[:, None] * period.mean
            rate = np.nan_to_num(tree["return_rate"][rows], nan=period.rate.mean)
            quality = np.nan_to_num(tree["return_quality"][rows], nan=period.quality.mean)
            blocks.append(period.block(tree["probability"][rows], demand, rate, quality))
        elif period.period not in covered:
            blocks.append(_quadrature(period, points))
        _check_size(sum(block.demand.size for block in blocks), "uncertainty.points")
    return blocks


def _scenarios(tables: Tables, periods: pd.Index, each: list[_Period], findings: Findings) -> list[Block]:
    rows, demand_rows = tables["scenarios"], tables["demand"]
    scenario, names = pd.factorize(rows.scenario.to_numpy())
    demand = demand_of(tables, periods, findings, list(names))
    past = len(demand.periods) - len(periods)
    means = [[1, 0, 0]] * past + [[1, period.rate.mean, period.quality.mean] for period in each]
    values = np.full((len(names), len(demand.periods), 3), np.nan)
    given = rows[["demand_factor", "return_rate", "return_quality"]].to_numpy()
    undated, at = rows.period.isna().to_numpy(), pd.Index(demand.periods).get_indexer(rows.period)
    values[scenario[undated], past:] = given[undated, None]
    values[scenario[at >= 0], at[at >= 0]] = given[at >= 0]
    factor, rate, quality = np.where(np.isnan(values), means, values).transpose(2, 0, 1)
    named = np.concatenate([rows.period, demand_rows.period[demand_rows.scenario != ""]])
    covered = np.isin(demand.periods, named) | np.isnan(named).any() | (demand.periods < periods[0])
    if not covered.any():
        return []
    probability = rows.drop_duplicates("scenario").probability.to_numpy()
    paths = (demand.mean * factor[..., None])[:, covered]
    return [Block(demand.periods[covered], probability, paths, rate[:, covered], quality[:, covered], names)]


def _quadrature(period: _Period, points: int) -> Block:
    z, weight = np.polynomial.hermite_e.hermegauss(points if period.sd.any() else 1)
    shape = (len(z), len(period.rate.values), len(period.quality.values))
    _check_size(int(np.prod(shape)) * len(period.mean), "uncertainty.points")
    point, rate, quality = np.indices(shape).reshape(3, -1)
    probability = weight[point] * period.rate.probability[rate] * period.quality.probability[quality]
    return period.block(
        probability, period.demand(z[point, None]), period.rate.values[rate], period.quality.values[quality]
    )


def _sampled(each: list[_Period], options: Uncertainty) -> list[Block]:
    """Latin hypercube: each variable takes one draw from each of its equally likely strata."""
    from scipy.special import ndtri

    generator, count = np.random.default_rng(options.seed), options.draws
    blocks = []
    for period in each:
        strata = generator.permuted(np.tile(np.arange(count), (3, 1)), axis=1)
        z, rate, quality = (strata + generator.random((3, count))) / count
        drawn = period.demand(ndtri(z)[:, None]), period.rate.quantile(rate), period.quality.quantile(quality)
        blocks.append(period.block(np.ones(count), *drawn))
    return blocks


def _paths(each: list[_Period], options: Uncertainty, sales: pd.DataFrame) -> Block:
    """z is a shock common to all retailers plus one of each retailer's own, both first-order autoregressive."""
    generator, count = np.random.default_rng(options.seed), options.draws
    retailer, retailers = pd.factorize(sales.facility)
    shared, kept = options.retailer_correlation, options.period_correlation
    shocks = generator.standard_normal((count, 1 + len(retailers)))
    drawn = []
    for period in each:
        z = np.sqrt(shared) * shocks[:, :1] + np.sqrt(1 - shared) * shocks[:, 1 + retailer]
        rate, quality = generator.random((2, count))
        drawn.append((period.demand(z), period.rate.quantile(rate), period.quality.quantile(quality)))
        shocks = kept * shocks + np.sqrt(1 - kept**2) * generator.standard_normal(shocks.shape)
    demand, rate, quality = (np.stack(values, axis=1) for values in zip(*drawn, strict=True))
    return Block(np.array([period.period for period in each]), np.ones(count), demand, rate, quality)


def branches_of(block: Block, keep: np.ndarray) -> Block:
    """Only these branches, with probabilities that add up to 1."""
    probability = block.probability[keep] / block.probability[keep].sum()
    names = None if block.names is None else block.names[keep]
    return Block(block.periods, probability, block.demand[keep], block.rate[keep], block.quality[keep], names)


def _possible(block: Block) -> Block:
    return branches_of(block, block.probability > 0)


def _levelled(block: Block, levels: Levels, first: int) -> Block:
    shares = {"return_rate": block.rate * levels.return_rate, "return_quality": block.quality * levels.return_quality}
    for name, values in shares.items():
        if values.max() > 1 + 1e-12:
            level, period = getattr(levels, name), block.periods[values.max(axis=0).argmax()]
            raise BadInput(
                f"Setting levels.{name}={level:g} makes the {name} {values.max():.4g} in period {period}, and it "
                f"cannot be above 1. Use at most {np.floor(level / values.max() * 1e4) / 1e4:g}."
            )
    demand = block.demand * np.where(block.periods < first, 1, levels.demand)[:, None]
    return replace(
        block, demand=demand, rate=shares["return_rate"].clip(0, 1), quality=shares["return_quality"].clip(0, 1)
    )


def mean_of(block: Block) -> Block:
    demand, rate, quality = (
        np.average(v, 0, block.probability)[None] for v in (block.demand, block.rate, block.quality)
    )
    return Block(block.periods, np.ones(1), demand, rate, quality)
