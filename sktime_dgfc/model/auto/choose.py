"""What ``AutoDGFCForecaster`` fits: each member of the pool, set up from a table's traits."""

from typing import NamedTuple

from ..anomalies.found import Anomalies
from ..options import Difference, MarginKind, Spec
from ..prior import Prior
from ..survey.look import Survey, Wishes
from ..table import Table
from .members import MEMBERS, Dynamics, Member, Treatment, treat_as_returning
from .traits import Look, Traits, look_at

_WIDE = 100  # series of small counts, for which ranks alone do as well as a pool
# Few rows cannot rule out a model without noise, in which chains stick and forecasts are too sure.
_SPARSE = Prior(
    noise_shape=2.0, noise_rate=1.0, own_persistence=0.96, own_variance=0.03, slope_variance=1e-5
)


class Plan(NamedTuple):
    """A model to fit, and the reason for its treatment of each series."""

    spec: Spec
    reasons: tuple[str, ...]


def _treatment(member: Member, look: Look, traits: Traits) -> Treatment:
    if traits.short:
        reason = "a short history: a fixed curve lets it borrow the others' seasons"
        return Treatment(MarginKind.POWER, reason)
    if traits.censored:
        return Treatment(MarginKind.POWER, "censored: ranks cannot reach above its exact values")
    if traits.lumpy:  # a fixed curve would turn the wide spread of its latents into huge values
        return Treatment(MarginKind.SPLINE, "lumpy: only ranks keep to the sizes that it has had")
    if look.tiny:
        reason = "few distinct values, and too few of them to tell models apart"
        return Treatment(MarginKind.POWER, reason)
    if traits.difference is Difference.RISE:
        return Treatment(MarginKind.POWER, "is a running total", Difference.RISE)
    if not look.rich and look.coarse and len(look.series) > _WIDE:
        return treat_as_returning(traits)
    return member.treat(traits)


def _plan(member: Member, look: Look, wishes: Wishes) -> Plan:
    treatments = [_treatment(member, look, traits) for traits in look.series]
    dynamics = member.dynamics(look, treatments) if look.rich else Dynamics(_SPARSE, 1)
    spec = Spec(
        n_factors=dynamics.n_factors if len(treatments) > 1 else 0,
        prior=dynamics.prior,
        seasons=wishes.seasons,
        margins=tuple(treatment.margin for treatment in treatments),
        differences=tuple(treatment.difference for treatment in treatments),
        nonnegative=wishes.nonnegative,
        bounds=wishes.bounds,
        own=True,
        cycle=look.rich,
        volatile=look.rich,
        adaptive=look.rich,
        sharing=look.rich or any(traits.short for traits in look.series),
        held=True,
        trend=dynamics.trend,
        screened=True,
    )
    return Plan(spec, tuple(treatment.reason for treatment in treatments))


def choose(table: Table, wishes: Wishes, survey: Survey, anomalies: Anomalies) -> dict[str, Plan]:
    """Return the models to pool, by name. They may be the same."""
    look = look_at(table, survey, anomalies)
    wishes = wishes._replace(seasons=survey.seasons)
    return {member.name: _plan(member, look, wishes) for member in MEMBERS}
