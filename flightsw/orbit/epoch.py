"""The date at which a run starts."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

from flightsw.core.params import about

J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


def days_since_j2000(epoch: str) -> float:
    try:
        date = datetime.fromisoformat(epoch)
    except ValueError:
        raise ValueError('is not a date; write it in quotes, as "2026-03-20T14:46:00Z".') from None
    if not 1950 <= date.year <= 2050:
        raise ValueError("must be from 1950 to 2050, for which the Sun's formula holds.")
    return (date.replace(tzinfo=date.tzinfo or UTC) - J2000) / timedelta(days=1)


KnownEpoch = Annotated[
    str,
    about("The date at the start, by the on-board clock.", source="plant.environment.epoch", check=days_since_j2000),
]
