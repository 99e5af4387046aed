"""`python -m tests.random_cases` solves the reference for each catalogued case that is new or has changed.

It stores each optimum as it goes, so it can be stopped and started again. After a change to the reference itself,
delete the rows of optima.csv first.
"""

from tests.random_cases.catalogue import DEEP, USUAL, fingerprint, reference_optimum, store_optima, stored_optima

optima = stored_optima()
for case in USUAL + DEEP:
    tables, settings = case.build()
    if str(case) not in optima or optima[str(case)].fingerprint != fingerprint(tables, settings):
        optima[str(case)] = reference_optimum(tables, settings)
        store_optima(optima)
        print(case, optima[str(case)].status, optima[str(case)].objective, *case.features, flush=True)
