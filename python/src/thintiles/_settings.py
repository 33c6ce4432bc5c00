"""Keyword arguments as the text that flags and query parameters take. Rust checks them."""

from collections.abc import Iterable, Mapping

Settings = Mapping[str, object]


def as_texts(settings: Settings) -> dict[str, str]:
    """A setting that is None keeps its default."""
    return {name: _text(value) for name, value in settings.items() if value is not None}


def as_flags(settings: Settings) -> list[str]:
    return [f"--{name.replace('_', '-')}={text}" for name, text in as_texts(settings).items()]


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return ",".join(f"{name}:{item}" for name, item in value.items())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(str, value))
    return str(value)
