"""Borrowing that can let go: the history applies in full, or not at all."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Real

import numpy as np
from scipy import special

from plpnb.data.records import FailureData
from plpnb.errors import ImproperError, InputError
from plpnb.likelihood import Likelihood
from plpnb.posterior.base import BasePosterior, ends_of
from plpnb.posterior.continuous import ContinuousJoint
from plpnb.posterior.given import GammaGiven, Weighted, updated
from plpnb.posterior.joint import Joint
from plpnb.power_prior.history import DataSet, Historical, data_sets, require_comparable
from plpnb.vectors import Floats

_VAGUE_SHAPE = 0.5  # of the gamma prior for the expected count


def _vague(current: Likelihood, mean: float, beta: Floats) -> GammaGiven:
    """The current likelihood times the vague prior, whose expected count has this mean."""
    log_prior = -(np.log(beta[..., None]) ** 2 + math.log(math.tau)) / 2
    return updated(
        current, beta, log_prior, np.array([_VAGUE_SHAPE]), math.log(_VAGUE_SHAPE / mean)
    )


def _either(parts: Sequence[tuple[float, Joint]], beta: Floats) -> GammaGiven:
    """The mixture of gamma posteriors, each with its prior chance."""
    terms, shapes, log_rates = [], [], []
    for chance, joint in parts:
        given = joint.given(beta)
        assert isinstance(given, GammaGiven)
        terms.append(given.log_terms + math.log(chance))
        shapes.append(given.shape)
        log_rates.append(given.log_rate)
    return GammaGiven(beta, *(np.concatenate(each, axis=-1) for each in (terms, shapes, log_rates)))


@dataclass(frozen=True, eq=False)
class RobustPosterior(BasePosterior):
    """What `robust` returns. It answers all that `BasePosterior` does, for the current systems.

    Attributes:
        current, historical: The data.
        trust: The prior chance that the history applies.
    """

    current: FailureData = field(repr=False)
    historical: tuple[DataSet, ...] = field(repr=False)
    trust: float

    @property
    def _ends(self) -> list[float]:
        return ends_of(self.current)

    @cached_property
    def _parts(self) -> list[tuple[float, ContinuousJoint]]:
        """The prior chance and the posterior if the history applies, and if it does not."""
        now, *past = (Likelihood.of(data) for data in (self.current, *self.historical))
        n = sum(data.n for data in past)
        try:
            if not n:
                raise ImproperError
            alone = Weighted(past, np.ones((1, len(past))))
            log_mass = ContinuousJoint(past[0].end, alone, size=n).log_total
        except ImproperError:
            raise ImproperError(
                "the history alone gives no proper prior: it needs a failure before its end, and "
                "a system that was watched from new"
            ) from None
        together = Weighted([now, *past], np.ones((1, len(past) + 1)), -log_mass)
        vague = partial(_vague, now, n / sum(len(ends_of(data)) for data in self.historical))
        return [
            (self.trust, ContinuousJoint(now.end, together, size=now.n + n)),
            (1 - self.trust, ContinuousJoint(now.end, vague, size=now.n)),
        ]

    @cached_property
    def _joint(self) -> Joint:
        parts = [(chance, joint) for chance, joint in self._parts if chance]
        edges = np.concatenate([joint.bulk.ravel() for _, joint in parts])
        size = sum(data.n for data in (self.current, *self.historical))
        return ContinuousJoint(self.current.end, partial(_either, parts), edges=edges, size=size)

    @property
    def chance_history_applies(self) -> float:
        """The posterior probability that the current systems follow the history's process."""
        (_, applies), (_, vague) = self._parts
        return float(special.expit(special.logit(self.trust) + applies.log_total - vague.log_total))

    def _title(self) -> str:
        return "Posterior under a robust mixture"

    def summary(self) -> Mapping[str, object]:
        return {
            "current failures": self.current.n,
            "truncation": self.current.truncation,
            "historical failures": sum(data.n for data in self.historical),
            "prior chance that the history applies": self.trust,
            "posterior chance that it applies": self.chance_history_applies,
            "mean beta": self.beta.mean(),
            "95% interval": self.beta.interval(0.95),
        }


def robust(current: FailureData, historical: Historical, trust: float = 0.5) -> RobustPosterior:
    """The posterior under a prior that gives up the history when the data contradict it.

    With chance `trust` the prior is the history's own posterior, which is the power prior at
    a0 = 1. Otherwise it is vague: ln(beta) is standard normal, and one system's expected count by
    the current end is Gamma(1/2), with the history's failures per system as its mean. The data
    reweight the two by how well each predicted them.

    Args:
        current: A log, a fleet or counts. It may have no failures, enter late or have gaps.
        historical: The same, or a list of them, which apply together or not at all.
        trust: The prior chance that the history applies, from 0 to 1.

    Returns:
        The posterior, with `chance_history_applies`.

    Raises:
        ImproperError: If the history alone has no proper posterior.

    References:
        Schmidli et al. (2014), for the mixture. The vague part is our own.

    >>> from plpnb import datasets
    >>> post = robust(datasets.coal(), datasets.coal("historical"))
    >>> round(post.chance_history_applies, 3), round(post.beta.mean(), 2)
    (0.002, 0.7)
    """
    sets = data_sets(historical, any_record=True)
    require_comparable([current, *sets], any_record=True)
    if isinstance(trust, bool) or not isinstance(trust, Real) or not 0 <= float(trust) <= 1:
        raise InputError(f"trust must lie between 0 and 1, not {trust!r}")
    result = RobustPosterior(current, sets, float(trust))
    _ = result.chance_history_applies  # so that an improper history is refused here
    return result
