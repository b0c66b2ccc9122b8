"""The options of a build."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal

from pegneo.errors import InputError, suggestion
from pegneo.model.description import DEFAULT_TYPE
from pegneo.runtime.compiled import cores

EdgeMerge = Callable[[list[float]], float]
LabelMerge = Callable[[list[dict[str, float]]], Mapping[str, float]]

#: A probability this close below a threshold still reaches it.
TOLERANCE = 1e-9
#: The value that is recorded in place of a user's merge function.
OWN_FUNCTION = "function"
#: The options that say what the data means. The rest change only how fast the same answers come.
MEANING = ("edge_merge", "label_merge", "identity", "scores", "one_per", "undirected", "floor", "seed")


@dataclass(frozen=True)
class Settings:
    """The options of a build, validated and normalised to one form however they were given."""

    edge_merge: str | EdgeMerge = "average"
    label_merge: str | LabelMerge = "average"
    identity: str = "probability"
    undirected: Iterable[str] = (DEFAULT_TYPE,)
    floor: float = 0.001
    seed: int = 0
    max_length: int | Literal["auto"] = "auto"
    beta: float = 0.1
    gamma: float = 0.1
    rings: bool = True
    store: str = "auto"
    threads: int | None = None
    scores: str = "independent"
    one_per: str | None = None

    def __post_init__(self) -> None:
        if not callable(self.edge_merge):
            check_choice("edge_merge", self.edge_merge, ("average", "disjunct", "max"))
        if not callable(self.label_merge):
            check_choice("label_merge", self.label_merge, ("average",))
        check_choice("identity", self.identity, ("probability", "factor"))
        check_choice("scores", self.scores, ("independent", "calibrated"))
        if not isinstance(self.one_per, str | None):
            raise InputError(f"one_per must name a property, not {self.one_per!r}")
        check_choice("store", self.store, ("auto", "kyoto", "sqlite"))
        if self.max_length not in ("auto", 1, 2, 3):
            raise InputError(f"max_length must be 1, 2, 3 or 'auto', not {self.max_length!r}")
        several = isinstance(self.undirected, Iterable) and not isinstance(self.undirected, str)
        names: list[Any] = list(self.undirected) if several else [self.undirected]
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"undirected must list edge types, not {self.undirected!r}")
        plain = {
            "undirected": tuple(sorted(set(names))),
            "floor": check_fraction("floor", self.floor, least=0),
            "seed": check_count("seed", self.seed, least=0),
            "max_length": self.max_length if self.max_length == "auto" else int(self.max_length),
            "beta": check_fraction("beta", self.beta),
            "gamma": check_fraction("gamma", self.gamma, least=0.001),
            "rings": check_flag("rings", self.rings),
            "threads": None if self.threads is None else check_count("threads", self.threads, least=1),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        known = [field.name for field in fields(cls)]
        for name in options:
            if name not in known:
                raise InputError(f"{name!r} is not an option of build. {suggestion(name, known)}")
        return cls(**options)

    @property
    def thread_count(self) -> int:
        return self.threads or cores()

    def recorded(self) -> dict[str, Any]:
        """Return the options as JSON values."""
        values = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "threads"}
        values["undirected"] = list(self.undirected)
        return {name: OWN_FUNCTION if callable(value) else value for name, value in values.items()}


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def _is(value: object, kind: type) -> bool:
    # An `isinstance` test against an abstract class takes microseconds, which a small query would notice.
    return type(value) is int or (isinstance(value, kind) and not isinstance(value, bool))


def check_flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_fraction(name: str, value: Any, least: float | None = None) -> float:
    if _is(value, Real) and (value > 0 if least is None else value >= least) and value <= 1:
        return float(value)
    lower = "above 0" if least is None else f"at least {least}"
    raise InputError(f"{name} must be a number {lower} and at most 1, not {value!r}")


def check_count(name: str, value: Any, least: int) -> int:
    if _is(value, Integral) and value >= least:
        return int(value)
    raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
