"""Write fleets.json: posteriors that average over hyperparameters, by brute force.

It takes the package's data and none of its numerics. Every integral is a product of Gauss-Legendre
panels. At a small spread a probability is nearly a step in the hyperparameters, so the panels close
in on each step. It runs for some minutes.
"""

import json
from pathlib import Path

import numpy as np
from scipy import special

from plpnb import datasets

AIRCRAFT, VALVES = datasets.air_conditioners(), datasets.valve_seats()
STEP = np.array([-40, -12, -4, -1.3, 0, 1.3, 4, 12, 40])


def gauss(edges, order=8):
    nodes, weights = special.roots_legendre(order)
    edges = np.sort(edges, axis=-1)
    half = np.diff(edges)[..., None] / 2
    flat = (*edges.shape[:-1], -1)
    return (edges[..., :-1, None] + half * (nodes + 1)).reshape(flat), (half * weights).reshape(
        flat
    )


def graded(centre, sd, step_at, spread, reach):
    """Panels across a peak, and finer ones around a step."""
    wide = centre + 2 * sd * np.sinh(np.linspace(-reach, reach, 17))
    near = (np.nan_to_num(step_at, nan=centre)[..., None] + spread * STEP).clip(wide[0], wide[-1])
    return gauss(np.concatenate([np.broadcast_to(wide, (*near.shape[:-1], 17)), near], axis=-1), 7)


def answers(beta, shape, share, end, at):
    """Given beta, when the expected count by the end is `share` times Gamma(shape)."""
    odds = share * np.expm1(np.log(1.5) * beta.clip(max=500))
    return {
        "mean_beta": beta,
        "mean_intensity": shape * share * beta / end,
        "beta_cdf": beta < at["beta"],
        "intensity_cdf": special.gammainc(shape, at["intensity"] * end / (beta * share + 1e-300)),
        "count_cdf": special.betainc(shape, at["count"] + 1, 1 / (1 + odds)),
    }


def averaged(at_spread, largest):
    spreads, widths = gauss(
        largest * np.r_[0, 2.0 ** np.arange(-9, -2), 0.18, 0.27, 0.4, 0.65, 1], 7
    )
    logs, rows = zip(*map(at_spread, spreads), strict=True)
    chances = special.softmax(np.log(widths) - spreads**2 / 2 + logs)
    return {key: chances @ [row[key] for row in rows] for key in rows[0]}


def hierarchical(fleet, name, at, largest):
    own, n = fleet[name], np.mean([log.n for log in fleet.values()])
    log_age = np.mean([np.log(log.end) for log in fleet.values()])

    def at_spread(spread):
        m, sd = spread**-2, np.hypot(n**-0.5, spread) / len(fleet) ** 0.5
        x, dx = graded(0.15, sd, np.log(at["beta"]), spread, 2.2 + min(spread, 1))
        b, slope = np.exp(x), np.exp(x * m / (m + n))
        with np.errstate(invalid="ignore"):
            step = np.log((own.n + m) * b / at["intensity"] / own.end - 1) / b + np.log(own.end)
        level, dl = graded(np.log(n), sd, np.log(m) - slope * (step - log_age), spread, 2.9)
        y = (log_age + (np.log(m) - level) / slope[:, None])[..., None]

        def terms(log, cut=None):
            rate = m / b + log.log_ratio_sum
            z = np.array([-30, -10, -3.5, 1, 8]) / np.sqrt(log.n + m)
            edges = np.log((log.n + m) / rate)[:, None] + z
            if cut:
                edges = np.hstack([edges, np.log(cut).clip(edges[:, :1], edges[:, -1:])])
            u, du = (part[:, None] for part in gauss(edges, 14))
            beta, g = np.exp(u), u - x[:, None, None]
            lead = beta * (y - np.log(log.end))
            with np.errstate(divide="ignore"):
                logs = m * (g - np.expm1(g)) + log.n * u - beta * log.log_ratio_sum + np.log(du)
            both = (m + log.n) * np.log1p(np.exp(-np.abs(lead)))
            return beta, lead, logs - both - np.maximum(log.n * lead, -m * lead)

        # Gamma(m) is taken from its own integral, since its logarithm has lost digits.
        g, dg = gauss(
            np.array([-60, -30, -15, -8, -4, -2, 0, 2, 4, 9]) * max(spread, spread**2), 20
        )
        each = -np.log(np.exp(m * (g - np.expm1(g))) @ dg)
        with np.errstate(divide="ignore"):
            total = np.log(dl * (dx / slope)[:, None])
        for log in fleet.values():
            total += (
                np.log(np.exp((logs := terms(log)[2]) - logs.max()).sum(-1) + 1e-300) + logs.max()
            )
            total += each + np.log(m + np.arange(log.n)).sum()
        beta, lead, logs = terms(own, at["beta"])
        weights = special.softmax(total)[..., None] * special.softmax(logs, axis=-1)
        kept = weights > 1e-15
        beta, share = np.broadcast_to(beta, kept.shape)[kept], special.expit(-lead[kept])
        found = answers(beta, own.n + m, share, own.end, at)
        return special.logsumexp(total), {key: weights[kept] @ found[key] for key in found}

    return averaged(at_spread, largest)


def common_shape(fleet, name, at, largest):
    own, n = fleet[name], fleet.n / len(fleet)

    def at_spread(spread):
        a = spread**-2
        u, du = graded(0.2, fleet.n**-0.5, np.log(at["beta"]), 0.02, 2.2)
        beta, sd = np.exp(u)[:, None], np.hypot(n**-0.5, spread) / len(fleet) ** 0.5
        step = np.log(at["intensity"] * own.end) - u
        level, dl = graded(np.log(n), 2 * sd, step, spread, 2.9)  # the mean count by its own end
        with np.errstate(divide="ignore"):
            total = np.log(dl * du[:, None]) - (u[:, None] / 1.5) ** 2 / 2
        for log in fleet.values():
            mean = level + beta * np.log(log.end / own.end)
            total += log.n * (u[:, None] + mean) - beta * log.log_ratio_sum
            total += np.log1p(np.arange(log.n) / a).sum() - (a + log.n) * np.log1p(np.exp(mean) / a)
        found = answers(beta, own.n + a, 1 / (1 + a * np.exp(-level)), own.end, at)
        weights = special.softmax(total)
        return special.logsumexp(total), {key: (weights * found[key]).sum() for key in found}

    return averaged(at_spread, largest)


FEW = ["S02", "S03", "S08"]
CLEAN = next(name for name in VALVES if not VALVES[name].n)
CASES = [
    (hierarchical, "air_conditioners", list(AIRCRAFT), "S03", (0.9, 0.017, 4), 1.5),
    (hierarchical, "air_conditioners", FEW, "S08", (1.3, 0.018, 16), 5.0),
    (common_shape, "air_conditioners", list(AIRCRAFT), "S03", (1.1, 0.017, 9), 2.5),
    (common_shape, "air_conditioners", FEW, "S08", (1.3, 0.018, 16), 6.0),
    (common_shape, "valve_seats", list(VALVES), CLEAN, (1.2, 0.001, 0), 3.0),
]

if __name__ == "__main__":
    cases = []
    for model, data, members, name, points, largest in CASES:
        whole = getattr(datasets, data)()
        at = dict(zip(["beta", "intensity", "count"], points, strict=True))
        found = model(type(whole)({key: whole[key] for key in members}), name, at, largest)
        case = {"model": model.__name__, "data": data, "system": name, "at": at}
        case |= {} if len(members) == len(whole) else {"members": members}
        cases.append(case | {key: float(f"{value:.10g}") for key, value in found.items()})
    Path(__file__).with_suffix(".json").write_text(json.dumps(cases, indent=1) + "\n")
