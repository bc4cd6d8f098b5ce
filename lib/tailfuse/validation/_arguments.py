"""A fit, a model, a comparison and a holdout are easily mixed up. These take the right one."""

from __future__ import annotations

from typing import Any, NoReturn, Protocol, TypeGuard

from tailfuse._common.errors import InputError
from tailfuse.stage1.sites import SiteFits
from tailfuse.stage2.model import Coregionalization


class Fit(Protocol):
    """What validation needs of :class:`tailfuse.Fit`, which lies in a higher layer."""

    @property
    def sites(self) -> SiteFits: ...

    @property
    def joint(self) -> Coregionalization: ...

    @property
    def target_only(self) -> Coregionalization: ...


def is_fit(thing: object) -> TypeGuard[Fit]:
    """Whether this is the result of :func:`tailfuse.fuse`."""
    return isinstance(getattr(thing, "joint", None), Coregionalization)


def refuse(name: str, thing: object, wanted: str) -> NoReturn:
    """Say that the argument ``name`` is of the wrong kind, and what to pass."""
    raise InputError(f"`{name}` cannot be of the type {type(thing).__name__}. Pass {wanted}.")


def spatial_model(model: Any) -> Coregionalization:
    """A spatial model as it is, or a fit's joint model."""
    if is_fit(model):
        return model.joint
    if not hasattr(model, "observations"):
        refuse("model", model, "the result of `fuse`, or a spatial model such as `fit.joint`")
    return model
