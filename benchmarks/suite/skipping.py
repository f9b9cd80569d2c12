"""A benchmark whose peer is not installed is skipped."""

from importlib.util import find_spec


def require(*packages):
    if missing := [name for name in packages if not find_spec(name)]:
        raise NotImplementedError(f"{missing[0]} is not installed")  # which asv takes for a skip
