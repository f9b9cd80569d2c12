"""What is declared about an option: its spellings, its values, its default and its documentation."""

from dataclasses import dataclass, field
from typing import Any

from scipy_snopt._model.methods import Method
from scipy_snopt._model.option_kinds import Kind


@dataclass
class Declaration:
    """One option. `name` is the attribute that holds it, and `group` its section of a listing.

    phrase, synonyms
        Its spellings. The phrase defaults to the name, with spaces.
    keywords
        Phrases that stand alone and give the option a value, as Maximize does.
    alone
        The option that the phrase stands for where it has no value, as Warm start does in a SPECS file.
    rule
        The default in words, if it depends on the problem or on another option.
    departure
        The manual's default and the reason for ours, if they differ.
    read_by
        The methods that read it; if none is named, every solve does. Its group may name them for it.
    has_effect
        If not, `doc` says why.
    raises_hopes
        It has no effect, but whoever gives it a file's name or a function expects one, and is warned.
    """

    default: Any
    kind: Kind
    doc: str
    phrase: str = ""
    synonyms: tuple[str, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)
    alone: str = ""
    rule: str = ""
    departure: str = ""
    read_by: tuple[Method, ...] = ()
    has_effect: bool = True
    raises_hopes: bool = False
    name: str = ""
    group: str = ""


def option(default: Any, kind: Kind, doc: str, *synonyms: str, **details: Any) -> Any:
    """Declare an option in the body of a group."""
    return Declaration(default, kind, doc, synonyms=synonyms, **details)


def no_effect(why: str, *synonyms: str, phrase: str = "") -> Any:
    """Declare an option that is accepted, whatever its value, and ignored."""
    return Declaration(None, Kind(), why, phrase, synonyms, has_effect=False)


def not_provided(why: str, phrase: str = "") -> Any:
    """Declare an option for a file or a hook that is not provided. A unit number is ignored in silence."""
    return Declaration(None, Kind(), why, phrase, has_effect=False, raises_hopes=True)


class Group:
    """A section of the option table. Each declaration in a subclass gives way to its default."""

    _declared: tuple[Declaration, ...] = ()

    def __init_subclass__(cls, title: str = "", read_by: tuple[Method, ...] = ()) -> None:
        own = {name: value for name, value in vars(cls).items() if isinstance(value, Declaration)}
        for name, declared in own.items():
            declared.name = name
            declared.group = title
            declared.read_by = declared.read_by or read_by
            declared.phrase = declared.phrase or name.replace("_", " ").capitalize().replace("Lu ", "LU ")
            if declared.has_effect:
                setattr(cls, name, declared.default)
            else:
                delattr(cls, name)
        inherited = (d for base in cls.__bases__ if issubclass(base, Group) for d in base._declared)
        cls._declared = (*inherited, *own.values())
