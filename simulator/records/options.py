"""The choices that say how to read failure records."""

from dataclasses import dataclass

from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.support.time_units import DAYS
from simulator.tables.dates import ORDERS
from simulator.tables.options import TableOptions, one_of, pairs, positive, setting, switch, text


@dataclass(frozen=True, kw_only=True)
class RecordOptions(TableOptions):
    columns: dict[str, str] = setting(pairs, {})  # noqa: RUF009
    codes: dict[str, str] = setting(pairs, {})  # noqa: RUF009
    gaps: bool = setting(switch, False)
    merge_ties: bool = setting(switch, False)
    # For a log with dates.
    dates: str | None = setting(one_of(ORDERS))
    time_unit: str | None = setting(one_of(DAYS))
    cutoff: str | None = setting(text, lasting=False)
    cover: float | None = setting(positive)
    since: str | None = setting(text)
    sales: str | None = setting(text)
    sales_sheet: str | None = setting(text)

    def refuse(self, needs: str, *names: str) -> None:
        """Refuse those of these choices that were made."""
        refuse_unused(needs, **{name: getattr(self, name) or None for name in names})


def refuse_unused(needs: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{option(name)} applies only to {needs}")
