"""The account that a reader gives of its input."""

from dataclasses import dataclass, field


@dataclass
class Reading:
    """How an input was read. A reader adds to it as it goes, so it is whole only at the end.

    `facts` make up a result's `read_as`, and `warnings` join the result's own.
    """

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return ", ".join(self.facts)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
