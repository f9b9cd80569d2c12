"""The wording of the engine's changes of course."""

# These bear on what the answer means, so both reports always show them.
_NOTICES = {
    "elastic": "Elastic mode, with weight {:.1E}",
    "restart": "Restarting from a moved point",
}
# These are for System information.
_DETAILS: dict[str, str] = {}


def is_notice(kind: str) -> bool:
    return kind in _NOTICES


def event_line(kind: str, value: float) -> str:
    wording = _NOTICES.get(kind) or _DETAILS.get(kind) or kind.capitalize() + (": {:g}" if value else "")
    return wording.format(value)
