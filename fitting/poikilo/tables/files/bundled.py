"""The tables that ship with poikilo, by name."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files


@dataclass(frozen=True)
class BundledTable:
    """A table that ships with poikilo, and where it comes from."""

    name: str
    title: str
    source: str
    units: str
    simulated: bool = False

    def content(self) -> bytes:
        return files("poikilo.datasets").joinpath(f"{self.name}.csv").read_bytes()


@cache
def catalogue() -> dict[str, BundledTable]:
    """List the bundled tables by name."""
    listed = tomllib.loads(files("poikilo.datasets").joinpath("catalogue.toml").read_text(encoding="utf-8"))
    datasets = {}
    for name, entry in listed["tables"].items():
        described = entry | {"source": listed["sources"][entry["source"]]}
        datasets[name] = BundledTable(name, **described)
    return datasets
