"""What the user can ask of a map, checked once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from poikilo.core.messages import InputError

MODEL = "map"
USUAL_DRAWS = 200
YEAR_STARTS = ("january", "july")
HATCHED = 0.2  # of the result. Where more rests on untested temperatures, a map is hatched
NETCDF = "map.nc"


@dataclass(frozen=True)
class MapOptions:
    years: Sequence[int] = ()
    change_to: Sequence[int] = ()
    year_start: str | None = None  # by default January in the north, and July in the south
    bbox: Sequence[float] = ()
    model: str | None = None
    group: Mapping[str, Sequence[str]] = field(default_factory=dict)
    stages: Sequence[str] = ()
    stage_days: Mapping[str, Sequence[float]] = field(default_factory=dict)
    stage_degree_days: Mapping[str, Sequence[float]] = field(default_factory=dict)
    draws: int | None = None

    def __post_init__(self) -> None:
        if not self.bbox:
            return
        if len(self.bbox) != 4:
            raise InputError("--bbox takes WEST,SOUTH,EAST,NORTH in degrees, as in -10,35,30,60.")
        west, south, east, north = self.bbox
        if not -90 <= south <= north <= 90 or not all(-180 <= side <= 360 for side in (west, east)):
            raise InputError(
                f"--bbox {','.join(f'{side:g}' for side in self.bbox)} is no box on the globe. Give "
                "WEST,SOUTH,EAST,NORTH in degrees, also for a projected grid."
            )
