"""One result for a whole fleet, from the results of sites that were run one by one."""

from dataclasses import replace

import pandas as pd

from v2g_gym import Result


def merged(results: list[Result]) -> Result:
    """Return a result with the sum of the sites' ledgers, and their sessions site after site.

    The sites have the same prices and settings, so those are the first site's.
    """
    if len(results) == 1:
        return results[0]
    ledgers = pd.concat([result.ledger for result in results])
    how_to_merge = {name: "first" if str(name).endswith("_price") else "sum" for name in ledgers}

    cars = []
    sessions_before = 0
    for result in results:
        assert result.cars is not None
        cars.append(result.cars.assign(session=result.cars["session"] + sessions_before))
        sessions_before += len(result.sessions)
    return replace(
        results[0],
        ledger=ledgers.groupby(level=0).agg(how_to_merge),
        sessions=pd.concat([result.sessions for result in results], ignore_index=True),
        cars=pd.concat(cars, ignore_index=True),
    )
