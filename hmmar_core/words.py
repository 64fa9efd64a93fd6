"""Phrases that many messages share."""

from collections.abc import Sequence


def counted(number: float, noun: str) -> str:
    """Such as "1 step" and "1,200 steps"."""
    return f"{number:,.0f} {noun}{'' if round(number) == 1 else 's'}"


def regime_name(number: int, description: str) -> str:
    """Such as "regime 1 (volatile)"."""
    return f"regime {number}" + f" ({description})" * bool(description)


def listing(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(items[:-1])} and {items[-1]}" if items[1:] else items[0]
