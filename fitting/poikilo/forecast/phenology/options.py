"""What the user can ask of a season, checked once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from poikilo.analysis.climate import HOTTEST, LONGEST
from poikilo.core.messages import InputError
from poikilo.forecast.setting import check_days

SHORTEST_STAGE = 0.1  # days, or degree-days
WIDEST_CV = 1.0


@dataclass(frozen=True)
class PhenologyOptions:
    start: str | None = None
    start_stage: str | None = None
    days: float | None = None
    generations: int | None = None
    sinusoid: Sequence[float] = ()
    microclimate: Sequence[float] = ()
    model: str | None = None
    group: Mapping[str, Sequence[str]] = field(default_factory=dict)
    stages: Sequence[str] = ()
    stage_days: Mapping[str, Sequence[float]] = field(default_factory=dict)  # days, and perhaps their °C
    stage_degree_days: Mapping[str, Sequence[float]] = field(default_factory=dict)  # the sum, and its base
    cv: float | None = None
    critical_day_length: float | None = None
    latitude: float | None = None
    diapause_stage: str | None = None
    draws: int | None = None

    def __post_init__(self) -> None:
        check_days("--days", self.days)
        if self.generations is not None and self.generations < 1:
            raise InputError(f"--generations {self.generations} is no number of generations. Give 1 or more.")
        if self.cv is not None and not 0 <= self.cv <= WIDEST_CV:
            raise InputError(
                f"--cv {self.cv:g} is out of range. Give the SD of insects' times over their mean, from 0 to "
                f"{WIDEST_CV:g}, such as 0.15."
            )
        self._check_stages()
        self._check_diapause()

    @property
    def given(self) -> list[str]:
        """The stages whose length the user gave."""
        return [*self.stage_days, *self.stage_degree_days]

    def _check_stages(self) -> None:
        for name, numbers in self.stage_days.items():
            if len(numbers) not in (1, 2) or not _believable(name, numbers):
                raise InputError(
                    f"--stage-days cannot use what was given for '{name}'. Give days from {SHORTEST_STAGE:g}, as in "
                    "egg=2, or days at a temperature in °C, as in egg=2@27."
                )
        for name, numbers in self.stage_degree_days.items():
            if len(numbers) != 2 or not _believable(name, numbers):
                raise InputError(
                    f"--stage-degree-days cannot use what was given for '{name}'. Give the sum and its base in °C, as "
                    "in egg=35@10."
                )
        for flags, names in (("--stages", self.stages), ("--stage-days and --stage-degree-days", self.given)):
            folded = [name.casefold() for name in names]
            if twice := [name for name in names if folded.count(name.casefold()) > 1]:
                raise InputError(f"'{twice[0]}' comes twice in {flags}. Give each stage once.")

    def _check_diapause(self) -> None:
        hours, latitude = self.critical_day_length, self.latitude
        if (hours is None) != (latitude is None) or (self.diapause_stage and hours is None):
            raise InputError("Diapause needs both --critical-day-length HOURS and --latitude DEGREES. Give both.")
        if hours is not None and not 0 < hours < 24:
            raise InputError(f"--critical-day-length {hours:g} is no length of day. Give hours, such as 13.5.")
        if latitude is not None and not -90 < latitude < 90:
            raise InputError(f"--latitude {latitude:g} is out of range. Give degrees north, or negative for south.")


def _believable(name: str, numbers: Sequence[float]) -> bool:
    amount, *celsius = numbers
    return bool(name) and SHORTEST_STAGE <= amount <= LONGEST and all(abs(value) <= HOTTEST for value in celsius)
