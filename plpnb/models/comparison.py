"""Fitting a model by name, and judging models by AIC, by prediction and by simulation."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from plpnb.data.records import FailureData, FailureLog, require_log
from plpnb.errors import InputError, require_choice, require_count
from plpnb.models._sample import Sample
from plpnb.models.base import NO_MAXIMUM, Model
from plpnb.models.poisson import ChangeOfSlope, Constant, LogLinear, MusaOkumoto, PowerLaw
from plpnb.models.repair import KijimaOne, KijimaTwo, WeibullRenewal
from plpnb.results import HypothesisTest, Result
from plpnb.vectors import Floats, frozen_vector

if TYPE_CHECKING:
    import pandas as pd

_POISSON: list[type[Model]] = [Constant, PowerLaw, LogLinear, MusaOkumoto, ChangeOfSlope]
_REPAIR: list[type[Model]] = [WeibullRenewal, KijimaOne, KijimaTwo]
_MODELS = {model.name: model for model in _POISSON + _REPAIR}
NAMES = tuple(_MODELS)

_CLEAR_LEAD, _CLEAR_FAILURES = 6.0, 10
# By chance alone it leads by 6 on about 4% of the records of a wearing power law.
_EXTRA = {KijimaTwo.name: 4.0}


def fit(data: FailureData, name: str, *, change: float | None = None) -> Model:
    """Fit one model by maximum likelihood. A fleet's systems share all its parameters.

    The first five are Poisson processes, and take any data, with late entry, gaps or counts.

    - ``constant``: the intensity is `rate`.
    - ``power-law``: the mean function is (t / alpha) ** beta, as in `classical.fit`.
    - ``log-linear``: the intensity is exp(gamma0 + gamma1 t). If it falls, this is the model of
      Goel and Okumoto, which expects exp(gamma0) / -gamma1 failures in all.
    - ``musa-okumoto``: the mean function is b ln(1 + t / s).
    - ``change-of-slope``: the mean function is expected * (t / change) ** beta, with `beta1` up to
      the change and `beta2` after it. The search keeps a fifth of the failures, and at least five,
      on each side. AIC counts a searched change as three parameters (Ninomiya 2015).

    The others run a power law on a virtual age, so they need exact times, watched from new.

    - ``weibull-renewal``: each repair sets that age to zero.
    - ``kijima-1``: a repair keeps the share `q` of the age gained since the last one.
    - ``kijima-2``: a repair keeps the share `q` of the whole virtual age.

    Args:
        data: A log, a fleet or counts.
        name: One of the above.
        change: The age of a change of slope, if it was known before the failures were seen.

    Returns:
        The fitted model. Its `status` says if the maximum is on a boundary, or there is none.

    Raises:
        InputError: If the model does not apply to these data, with the reason.

    >>> from plpnb import datasets
    >>> model = fit(datasets.musa(), "musa-okumoto")
    >>> model.status, round(model.mtbf, -2)
    ('maximum', 7800.0)
    """
    model = _MODELS[require_choice("model", name, NAMES)]
    if change is None:
        return model(Sample.of(data))
    if model is not ChangeOfSlope:
        raise InputError(f"change is for change-of-slope, not {name}")
    return ChangeOfSlope(Sample.of(data), change)


def compare(data: FailureData) -> "pd.DataFrame":
    """Fit every model that applies, and rank them by AIC, 2 (parameters - log likelihood).

    The lowest AIC is often luck, so a rival is marked `clearly_better` only if there are ten
    failures or more and its AIC is more than 6 below the power law's (10, for ``kijima-2``). The
    margin widens if ties show that early ages were coarsely rounded. The manual gives the rule's
    rate of false alarms. Systems that differ in rate can make a rival clearly better too, so see
    `classical.common_scale_test`.

    Args:
        data: A log, a fleet or counts, with a failure or more.

    Returns:
        A row for each model, best first, with ``log_likelihood``, ``parameters``, ``aic``,
        ``status``, ``note`` and ``clearly_better``. A model with no maximum comes last, with NaN.

    References:
        The chapter "Other models". Ninomiya (2015), for the charge for a change point.

    >>> from plpnb import datasets
    >>> table = compare(datasets.musa())
    >>> table.index[table.clearly_better][0]
    'musa-okumoto'
    """
    import pandas as pd

    sample = Sample.of(data)
    fitted: list[Model] = [Constant(sample)]
    for name in NAMES[1:]:
        with suppress(InputError):
            fitted.append(_MODELS[name](sample))
    # Rounded, so that models that coincide keep the order of NAMES.
    fitted.sort(key=lambda model: math.inf if model.status == NO_MAXIMUM else round(model.aic, 5))
    columns = ["log_likelihood", "parameters", "aic", "status", "note"]
    rows: dict[str, Any] = {key: [getattr(model, key) for model in fitted] for key in columns}
    base = next((model.aic for model in fitted if model.name == PowerLaw.name), math.nan)
    # Rounded ages fit no model quite as they should, least of all near zero.
    lead = _CLEAR_LEAD + (sample.ties - 1) @ np.log1p(-sample.rounding / sample.ages) ** 2
    rows["clearly_better"] = [
        sample.n >= _CLEAR_FAILURES and bool(base - model.aic > lead + _EXTRA.get(model.name, 0))
        for model in fitted
    ]
    return pd.DataFrame(rows, index=pd.Index([model.name for model in fitted], name="model"))


def change_of_slope_test(
    data: FailureData, *, change: float | None = None, repetitions: int = 1000, seed: int = 0
) -> HypothesisTest:
    """Test one power law against a change of slope, allowing for the search.

    Twice the gain in log likelihood is not chi-square when the change was searched for. So records
    with as many failures are drawn from the fitted power law, and each is searched in turn.

    Args:
        data: A log, a fleet or counts.
        change: As in `fit`.
        repetitions: The number of simulated records. Each costs one fit.
        seed: Their seed.

    Returns:
        The test, with the Monte Carlo error of its p-value.

    References:
        The chapter "Other models".
    """
    require_count("repetitions", repetitions, least=100)
    rng = np.random.default_rng(require_count("seed", seed, least=0))
    sample = Sample.of(data)
    bent, straight = ChangeOfSlope(sample, change), PowerLaw(sample)
    beta = straight.estimates["beta"]
    if bent.status == NO_MAXIMUM:
        raise InputError(f"{bent.name} has no estimate for these data: {bent.note}")
    statistic = max(0.0, 2 * (bent.log_likelihood - straight.log_likelihood))
    gains = []
    for _ in range(repetitions):
        drawn = sample.redrawn(beta, rng)
        with suppress(InputError), np.errstate(all="ignore"):  # it may leave no room for a change
            null = PowerLaw(drawn)._profile(np.zeros(1), np.log([beta])).heights[0]
            gains.append(2 * (replace(bent, _sample=drawn)._search().height - null))
    p = (1 + sum(gain >= statistic - 1e-6 for gain in gains)) / (1 + len(gains))
    reference = f"parametric bootstrap, {len(gains):,} samples, seed {seed}"
    error = math.sqrt(p * (1 - p) / max(len(gains), 1))
    name, null = "Test of a change of slope", "one Power Law Process throughout"
    return HypothesisTest(name, null, statistic, float(p), reference, data.truncation, error)


@dataclass(frozen=True, eq=False)
class Prequential(Result):
    """How well a model foresaw each failure from those before it.

    Attributes:
        model: The model's name.
        first: The number of failures behind the first prediction.
        log_likelihood: The prequential log likelihood, the sum of the scores. Higher is better.
        distance: The u-plot's distance: Kolmogorov's, between `u` and the uniform distribution.
        scores: The log of each predicted density, at the time that came.
        u: Each predicted probability of a failure by the time that it came. Small values mean
            that the model was too hopeful.
    """

    model: str
    first: int
    log_likelihood: float
    distance: float
    scores: Floats = field(repr=False)
    u: Floats = field(repr=False)


def prequential(log: FailureLog, name: str, first: int) -> Prequential:
    """Refit a model at each failure, and score its prediction of the next.

    Args:
        log: One system, watched from new. Quiet time after its last failure is not scored.
        name: One of `NAMES`.
        first: The number of failures behind the first prediction. Each later one costs a fit.

    Returns:
        The scores and the values for a u-plot.

    Raises:
        InputError: If the model does not apply, or has no maximum, at one of the steps.

    References:
        Abdel-Ghaly, Chan and Littlewood (1986), IEEE Transactions on Software Engineering 12.
    """
    require_log(log, require_count("first", first) + 1, f"predicting from the first {first}")
    steps = []
    with np.errstate(all="ignore"):
        for i, gap in enumerate(log.gaps[first:], first):
            so_far = log.first(i)
            expected, log_rate = fit(so_far, name)._next(gap / so_far.end)
            steps.append((-np.expm1(-expected), log_rate - math.log(so_far.end) - expected))
    if np.isnan(steps).any():
        raise InputError(f"{name} gives no density to a tie, or to a wait this far from its past")
    u, scores = np.transpose(steps)
    below = np.sort(u) - np.arange(u.size) / u.size
    distance = float(max(below.max(), 1 / u.size - below.min()))
    values = [frozen_vector(part, "predictions") for part in (scores, u)]
    return Prequential(name, first, float(scores.sum()), distance, *values)
