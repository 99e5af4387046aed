"""What a sweep finds: which setting moves the profit most, where the design changes, and what opens in every job."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from clsc.errors import listing
from clsc.report import frames
from clsc.report.figures.sweeps import setting_text
from clsc.report.phrases import brief, count, noise_of, terms, worth

_MOST_CHANGES = 4


def sentences(result: xr.Dataset) -> Iterator[str]:
    jobs = frames.sweep_jobs(result)
    done, failed = jobs[jobs.design > 0], jobs[jobs.design == 0].status.value_counts()
    others = "".join(f"; {number} {status.replace('_', ' ')}" for status, number in failed.items())
    yield f"{len(done)} of {len(jobs)} jobs of {result.attrs['swept_study']} have a result{others}."
    if done.empty:
        return
    designs, (noun, _, sign) = done.design.max(), terms(result)
    low, high = (worth(result, end) for end in (done.expected_profit.min(), done.expected_profit.max())[::sign])
    same = f"the same {'design' if 'expansion' in result else 'openings'} throughout"
    yield f"Expected {noun} runs from {low} to {high}, with {same if designs == 1 else f'{designs} different designs'}."
    if len(done) > 1:
        yield from _strongest(result, jobs)
        yield from _changes(result, jobs)
        yield from _always(result, done)


def _along(result: xr.Dataset, values: pd.Series, dim: str) -> np.ndarray:
    """By (value of this setting, combination of the others)."""
    grid = values.to_numpy().reshape(result["status"].shape)
    return np.moveaxis(grid, frames.swept_dimensions(result).index(dim), 0).reshape(result.sizes[dim], -1)


def _strongest(result: xr.Dataset, jobs: pd.DataFrame) -> Iterator[str]:
    spans, noun = {}, terms(result).noun
    for dim in frames.swept_dimensions(result):
        lines = pd.DataFrame(_along(result, jobs.expected_profit, dim))
        if len(own := (lines.max() - lines.min())[lines.count() > 1]):
            spans[dim] = own.mean()
    ranked = sorted(spans, key=lambda dim: -spans[dim])
    if ranked and spans[ranked[0]] <= noise_of(result):
        yield f"No swept setting moves the {noun}."
    elif len(ranked) == 1:
        yield f"Over its values, {ranked[0]} moves the {noun} by {brief(result, spans[ranked[0]])}."
    elif ranked:
        rest = listing((f"{brief(result, spans[dim])} for {dim}" for dim in ranked[1:]), 3)
        yield (
            f"The {noun} moves most with {ranked[0]}: by {brief(result, spans[ranked[0]])} over its values, on "
            f"average, against {rest}."
        )


def _changes(result: xr.Dataset, jobs: pd.DataFrame) -> Iterator[str]:
    for dim in frames.swept_dimensions(result) if jobs.design.max() > 1 else ():
        design, values = _along(result, jobs.design, dim), list(map(setting_text, result[dim].values.tolist()))
        both = (design[:-1] > 0) & (design[1:] > 0)
        changes, pairs = ((design[:-1] != design[1:]) & both).sum(axis=1), both.sum(axis=1)
        places = [
            f"from {values[at]} to {values[at + 1]}"
            + f" (in {changes[at]} of {pairs[at]} cases)" * int(changes[at] < pairs[at])
            for at in np.flatnonzero(changes)
        ]
        if places:
            yield f"The design changes as {dim} goes {listing(places, _MOST_CHANGES)}."
        elif pairs.any():
            yield f"The design never changes with {dim} alone."


def openings_by_job(result: xr.Dataset) -> pd.DataFrame:
    """By (candidate that some job opens, job), the period in which it opens."""
    first = pd.DataFrame(frames.first_periods(result, frames.by_job(result, "open")).T, result.facility.values)
    return first[result.candidate.values & first.notna().any(axis=1)]


def _always(result: xr.Dataset, done: pd.DataFrame) -> Iterator[str]:
    jobs = openings_by_job(result)[done.job].count(axis=1).sort_values(ascending=False, kind="stable")
    always, some = jobs[jobs == len(done)], jobs[jobs < len(done)]
    if len(jobs):
        every = "every job" + " that has a result" * (len(done) < result["status"].size)
        yield f"Open in {every}: {listing(always.index, 12)}." if len(always) else f"No site opens in {every}."
    if len(some):
        named = (f"{name} ({count(int(number), 'job')})" for name, number in some.items())
        yield f"Open only in some: {listing(named)}."
