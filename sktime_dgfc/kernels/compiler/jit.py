"""How kernels are compiled: the one place for flags, and for the three kinds of function.

A ``kernel`` is a helper, compiled into whatever calls it. Python calls an ``entry``. A ``step`` is
one line of a sweep, which ``sweep.run_steps`` calls by its address. Entries and steps are units:
each is compiled and cached alone, for the types that its annotations give.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args

import numba
import numpy as np

from ..tuples import Bools, Floats, Ints, Singles
from . import building
from .flags import FLAGS, INTERPRETED
from .reference import Reference

F = TypeVar("F", bound=Callable[..., Any])

NAMELESS = "nameless"
_njit: Any = numba.njit  # whose type stubs leave out the wrapper flags
_SCALARS = {
    int: numba.int64,
    float: numba.float64,
    bool: numba.boolean,
    np.random.Generator: numba.typeof(np.random.default_rng(0)),
}


def element_type(array: Any) -> type:
    """Return the scalar type of an ``NDArray`` annotation."""
    return {Floats: np.float64, Singles: np.float32, Ints: np.int64, Bools: np.bool_}[array]


@functools.cache
def _numba_type(annotation: Any, named: bool = True) -> Any:
    """Return the type of a scalar, of an array with annotated axes, or of a named tuple."""
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if NAMELESS in get_args(annotation):
        return _numba_type(get_args(annotation)[0], named=False)
    if get_args(annotation):
        array, *axes = get_args(annotation)
        return numba.types.Array(numba.from_dtype(element_type(array)), len(axes), "C")
    fields = [_numba_type(field, named) for field in annotation.__annotations__.values()]
    return numba.types.BaseTuple.from_types(fields, annotation if named else None)


def nameless(fields: Any) -> Any:
    """Return nested named tuples as plain ones, for an argument that is annotated NAMELESS.

    At every call numba reads every field's name, which for hundreds outlasts a short chain's
    warm-up. The two kinds of tuple lie alike in memory, so a step still finds its fields by name.
    """
    if INTERPRETED or type(fields) is tuple:
        return fields
    return tuple([nameless(field) if isinstance(field, tuple) else field for field in fields])


def _argument_types(function: Callable[..., Any]) -> list[Any]:
    return [_numba_type(p.annotation) for p in inspect.signature(function).parameters.values()]


def kernel(function: F) -> F:
    """Compile a helper."""
    return cast(F, _njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **FLAGS)(function))


def inlined(function: F) -> F:
    """Compile a helper of an inner loop, to which a call would add a fifth."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(F, _njit(**options, **FLAGS)(function))


def uncached_entry(function: F) -> F:
    """Compile a function that Python calls, free of the GIL, for whatever it is given."""
    if not INTERPRETED:
        return cast(F, _njit(nogil=True, no_cfunc_wrapper=True, **FLAGS)(function))

    @functools.wraps(function)
    def quiet(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # as compiled code is
            return function(*arguments)

    return cast(F, quiet)


class Entry(building.Unit):
    """A function that Python calls, free of the GIL."""

    def compile(self, cache: bool) -> Any:
        """Return the compiled function."""
        signature = tuple(_argument_types(self.function))
        return _njit([signature], cache=cache, nogil=True, no_cfunc_wrapper=True, **FLAGS)(
            self.function
        )

    def __call__(self, *arguments: Any) -> Any:
        """Call it. If it is unprepared, the rest of the entries wait to compile beside a sweep."""
        if self.compiled is None:
            home = self.function.__module__
            building.load([unit for unit in ENTRIES if unit.function.__module__ == home])
        return self.compiled(*arguments)


class Step(building.Unit):
    """A function (rng, chain, work, sweep), whose two tuples come by reference."""

    def compile(self, cache: bool) -> Any:
        """Return the compiled function, which has an ``address``."""
        rng, chain, work, sweep = _argument_types(self.function)
        signature = numba.void(rng, Reference(chain), Reference(work), sweep)
        return numba.cfunc(signature, cache=cache, **FLAGS)(self.function)


ENTRIES: list[building.Unit] = []


def entry(function: F) -> F:
    """Declare an ``Entry``."""
    if INTERPRETED:
        return uncached_entry(function)
    ENTRIES.append(unit := Entry(function))
    return cast(F, unit)


def prepare(steps: list[Step]) -> None:
    """Compile or load some steps and all the entries, at one go."""
    if not INTERPRETED:
        half = len(steps) // 2  # the slowest start first, so that the workers end together
        building.load([*steps[:half], *ENTRIES[::-1], *steps[half:]])


def addresses(steps: list[Step]) -> Any:
    """Return what ``call_step`` takes for each of some prepared steps."""
    if INTERPRETED:
        return [step.function for step in steps]
    return np.array([step.compiled.address for step in steps], np.int64)
