"""The options of a home-range estimate, checked once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from spatialinteract.behaviour.sites.central import SiteRule
from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError, check_choice, check_percentage, check_positive
from spatialinteract.homerange.conditions import Condition
from spatialinteract.movement.fit import Search
from spatialinteract.movement.simulate import as_covariance

Method: TypeAlias = Literal["akde", "cvkde", "kde", "mcp"]
Raster: TypeAlias = Literal["density", "probability", "cumulative"]
Interval: TypeAlias = Literal["calibrated", "ctmm", "pivotal"]

BANDWIDTH_RULES = ("reference", "lscv")


@dataclass(frozen=True, kw_only=True, eq=False)
class RangeOptions:
    """All that decides one animal's estimates; `home_range` describes each."""

    methods: Sequence[Method] = ("akde",)
    levels: Sequence[float] = (95,)
    weights: str = "equal"
    bandwidth: str | float | ArrayLike = "reference"
    adaptive: bool = False
    debias: bool = True
    interval: Interval = "calibrated"
    barrier: BaseGeometry | None = None
    cell: float | None = None
    raster: Raster = "density"
    search: Search = field(default_factory=Search)
    given: tuple[Condition, ...] = ()
    check_shape: bool = True
    sites: SiteRule = "keep"

    def __post_init__(self) -> None:
        object.__setattr__(self, "methods", _distinct(self.methods))
        object.__setattr__(self, "levels", _distinct(self.levels))
        if not self.methods or not self.levels:
            raise InputError("Give at least one method and one level.")
        for method in self.methods:
            check_choice("method", method, get_args(Method))
            for level in self.levels_for(method) or self.levels:
                check_level(level, method)
        if "mcp" not in self.methods:
            check_level(max(self.levels), self.methods[0])
        check_choice("sites", self.sites, get_args(SiteRule))
        check_choice("raster", self.raster, get_args(Raster))
        check_choice("interval", self.interval, get_args(Interval))
        if self.cell is not None:
            check_positive("cell", self.cell)
        if not self.search.forms[0].has_range:
            raise InputError("BM and IOU have no home range. Choose from IID, OU, OUf and OUF.")
        if isinstance(self.bandwidth, str):
            check_choice("bandwidth", self.bandwidth, BANDWIDTH_RULES)
        else:
            self.given_covariance()
        self._refuse_unused()

    def _refuse_unused(self) -> None:
        ruled = isinstance(self.bandwidth, str) and self.bandwidth == "reference"
        users = {
            "bandwidth": (not ruled, ["kde"]),
            "adaptive": (self.adaptive, ["kde"]),
            "interval": (self.interval == "pivotal", ["akde"]),
            "weights": (self.weights != "equal", ["akde", "cvkde", "kde"]),
            "cell": (self.cell is not None, ["akde", "cvkde", "kde"]),
        }
        for option, (given, methods) in users.items():
            if given and not set(methods) & set(self.methods):
                raise InputError(
                    f"`{option}=` applies only to the method {' or '.join(methods)}. "
                    "Choose that method, or leave the option out."
                )

    def levels_for(self, method: Method) -> tuple[float, ...]:
        """Give a method's levels: of several methods, only the convex polygon has a 100%."""
        return tuple(level for level in self.levels if level != 100 or method == "mcp")

    def given_covariance(self) -> Floats:
        """Read a bandwidth given as a standard deviation or as a covariance matrix."""
        if np.ndim(self.bandwidth):
            return as_covariance(self.bandwidth, "bandwidth")
        check_positive("bandwidth", self.bandwidth)  # type: ignore[arg-type]
        return np.eye(2) * np.square(self.bandwidth, dtype=float)

    @property
    def settings(self) -> dict[str, Any]:
        """The options, as plain values."""
        return {
            "method": list(self.methods),
            "levels": np.asarray(self.levels).tolist(),
            "weights": self.weights,
            "bandwidth": np.asarray(self.bandwidth).tolist(),
            "adaptive": self.adaptive,
            "debias": self.debias,
            "interval": self.interval,
            "barrier": self.barrier is not None,
            "cell": self.cell,
            "raster": self.raster,
            "sites": self.sites,
            "given": {column: value for column, value, _ in self.given},
            "given_width": {column: width for column, _, width in self.given},
            **self.search.settings,
        }


def check_level(level: Any, method: str) -> None:
    """Refuse a level that is no percentage, or that the method cannot reach."""
    check_percentage("A level", level, whole=True)
    if level == 100 and method != "mcp":
        raise InputError("A kernel estimate has no 100% contour. Give a lower level, or use mcp.")


def _distinct(values: Any) -> tuple[Any, ...]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    given = values if several else [values]
    # 95 and 95.0 are one level, and are written alike however they were given.
    whole = (int(one) if isinstance(one, float) and one.is_integer() else one for one in given)
    return tuple(dict.fromkeys(whole))
