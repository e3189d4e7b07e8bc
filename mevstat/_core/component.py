"""The state of an outside component, as `mevstat doctor` and set-up errors report it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Component:
    name: str
    version: str | None
    problem: str | None = None
    remedy: str | None = None

    @property
    def works(self) -> bool:
        return self.problem is None
