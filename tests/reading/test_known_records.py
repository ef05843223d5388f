"""Known records, written in each shape under unfamiliar headings and beside extra columns."""

from functools import partial

import numpy as np
import pytest

from plpnb import FailureLog, Fleet, GroupedCounts

DAY_ZERO = np.datetime64("2021-03-01")
STRANGE = ["Wert", "zq", "Feld B", "kol_7", "valeur", "Kenn", "v2", "Angabe", "pole", "gegeven"]
FAMILIAR = {"time": "hours", "system": "unit", "event": "event", "count": "failures"}
FAMILIAR |= {"start": "start", "stop": "stop", "entry": "entry age", "end": "current age"}
FAMILIAR |= {"total": "cumulative failures", "gap": "TBF", "date": "date", "month": "month"}
FAMILIAR |= {"kind": "work type", "row": "No", "ticket": "work order", "cost": "cost"}
FAMILIAR |= {"note": "notes", "price": "price"}


def simulate(rng, systems, late=False, gap=False):
    """Whole-numbered ages from a power law process, with a failure or more for each system."""
    beta, logs = rng.uniform(0.5, 1.8), {}
    style = rng.choice(["{}", "10{}", "P-1{}", "north {}"])
    for k in range(1, systems + 1):
        end = int(rng.integers(1500, 4000))
        entry = int(rng.integers(100, 700)) * late
        shares = rng.uniform((entry / end) ** beta, 1, rng.integers(3, 9) + 4 * (systems == 1))
        times = np.unique(np.clip(np.ceil(end * shares ** (1 / beta)), entry + 1, end - 1))
        windows = [(entry, end)]
        if gap:
            windows, times = [(entry, 900), (1200, end)], times[(times < 900) | (times > 1200)]
        logs[style.format(k)] = FailureLog(times, windows=windows)
    return logs


def record(logs):
    return Fleet(logs) if len(logs) > 1 else next(iter(logs.values()))


def table(logs, rows_of, *roles):
    rows = [(name, *row) for name, log in logs.items() for row in rows_of(log)]
    columns = dict(zip(["system", *roles], map(list, zip(*rows, strict=True)), strict=True))
    return columns if len(logs) > 1 else {role: columns[role] for role in roles}


def open_ended(logs):
    return record({name: FailureLog(log.times) for name, log in logs.items()})


def some(rng):
    return int(rng.choice([1, 2, 3, 6]))


def plain(rng):
    logs = simulate(rng, some(rng))
    return table(logs, lambda log: zip(log.times), "time"), open_ended(logs), []


def flagged(rng):
    logs = simulate(rng, some(rng))
    codes = [(1, 0), (0, 1), ("yes", "no"), ("Leak", "End"), ("F", "S"), ("Panne", "Schluss")]
    failure, end = codes[rng.integers(len(codes))]

    def rows(log):
        return [*((t, failure) for t in log.times), (log.end, end)]

    return table(logs, rows, "time", "event"), record(logs), []


def spans(rng):
    logs = simulate(rng, some(rng), late=rng.random() < 0.5, gap=rng.random() < 0.5)

    def rows(log):
        for a, b in log.windows:
            inside = [t for t in log.times if a < t <= b]
            yield from zip([a, *inside], [*inside, b], [1] * len(inside) + [0], strict=True)

    return table(logs, rows, "start", "stop", "event"), record(logs), []


def marked(rng):
    logs = simulate(rng, some(rng), late=rng.random() < 0.5, gap=rng.random() < 0.5)
    start, failure, end = [("Start", "Trip", "End"), ("S", "F", "E")][rng.integers(2)]

    def rows(log):
        edges = [row for a, b in log.windows for row in [(a, start), (b, end)]]
        return sorted(edges + [(t, failure) for t in log.times])

    return table(logs, rows, "time", "event"), record(logs), []


def entries(rng):
    logs = simulate(rng, some(rng), late=True)

    def rows(log):
        return [(log.windows[0][0], t, int(t < log.end)) for t in [*log.times, log.end]]

    return table(logs, rows, "entry", "time", "event"), record(logs), []


def ends(rng):
    logs = simulate(rng, some(rng))
    return table(logs, lambda g: [(t, g.end) for t in g.times], "time", "end"), record(logs), []


def multiples(rng):
    logs, repeated = simulate(rng, some(rng) + 1), {}
    for name, log in logs.items():
        counts = np.append(2, rng.choice([1, 1, 2, 3], log.n - 1))
        repeated[name] = FailureLog(np.repeat(log.times, rng.permutation(counts)), log.end)

    def rows(log):
        times, counts = np.unique(log.times, return_counts=True)
        return [
            *((t, n, "Repair") for t, n in zip(times, counts, strict=True)),
            (log.end, 0, "End"),
        ]

    return table(repeated, rows, "time", "count", "event"), record(repeated), []


def gaps_and_sums(rng):
    logs = simulate(rng, some(rng))
    columns = table(logs, lambda log: zip(log.gaps, log.times, strict=True), "gap", "time")
    return columns, open_ended(logs), []


def tallied(rng, edges):
    shares = np.diff((edges / edges[-1]) ** rng.uniform(0.4, 1.5), prepend=0)
    counts = rng.poisson(rng.choice([25, 60, 200]) * shares)
    kept = [["count"], ["total"], ["count", "total"]][rng.integers(3)]
    columns = {"count": list(counts), "total": list(counts.cumsum())}
    return {role: columns[role] for role in kept}, GroupedCounts(edges, counts)


def counts(rng):
    rows, step = int(rng.integers(5, 15)), rng.choice([0, 1, 7, 250])
    edges = step * np.arange(1, rows + 1) if step else rng.integers(20, 200, rows).cumsum()
    columns, truth = tallied(rng, edges)
    return {"time": list(edges)} | columns, truth, []


def counts_alone(rng):
    return *tallied(rng, np.arange(1, rng.integers(6, 15))), []


def monthly(rng):
    months = DAY_ZERO.astype("datetime64[M]") + np.arange(rng.integers(5, 15))
    columns, truth = tallied(
        rng, ((months + np.timedelta64(1, "M")).astype("datetime64[D]") - DAY_ZERO).astype(int)
    )
    form = rng.choice(["%Y-%m", "%b %Y", "%Y-%m-%d"])
    return {"month": [f"{month:{form}}" for month in months.tolist()]} | columns, truth, []


def work_orders(rng):
    logs = {name: FailureLog(log.times, 4000) for name, log in simulate(rng, some(rng)).items()}
    failure, other = [("CM", "PM"), ("Panne", "Wartung")][rng.integers(2)]

    def rows(log):
        jobs = [(t, failure) for t in log.times] + [(t, other) for t in rng.integers(1, 4000, 3)]
        return [(DAY_ZERO + np.timedelta64(int(t), "D"), kind) for t, kind in sorted(jobs)]

    options = ["--start", str(DAY_ZERO), "--end", str(DAY_ZERO + np.timedelta64(4000, "D"))]
    return table(logs, rows, "date", "kind"), record(logs), options


SHAPES = [plain, flagged, spans, marked, entries, ends, multiples, gaps_and_sums, counts]
SHAPES += [counts_alone, monthly, work_orders]


def written(shape, seed, strangeness):
    """A file's text, the record that it holds, and the options that no reader could do without."""
    rng = np.random.default_rng([seed, SHAPES.index(shape)])
    columns, truth, options = shape(rng)
    rows = len(next(iter(columns.values())))
    extras = {
        "row": np.arange(1, rows + 1),
        "ticket": 70_000 + rng.integers(1, 40, rows).cumsum(),
        "cost": rng.uniform(20, 900, rows).round(2),
        "price": rng.integers(20, 900, rows),
        "note": rng.choice(["", "seal worn", "see the shift report", "noisy, then hot"], rows),
    }
    chosen = {role: extras[role] for role in extras if rng.random() < 0.3}
    roles = sorted(columns | chosen, key=lambda role: (role != "row", rng.random()))
    strange = iter(rng.permutation(STRANGE))
    header = [next(strange) if rng.random() < strangeness else FAMILIAR[role] for role in roles]
    cells = zip(*((columns | chosen)[role] for role in roles), strict=True)
    lines = [header, *([str(cell).removesuffix(".0") for cell in row] for row in cells)]
    return "".join("\t".join(line) + "\n" for line in lines), truth, options


@pytest.mark.parametrize("strangeness", [0, 0.5, 1])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_record_is_right_or_warned_of_and_advice_leads_to_it(user, tmp_path, shape, strangeness):
    path = tmp_path / "log.tsv"
    for seed in range(6):
        text, truth, options = written(shape, seed, strangeness)
        path.write_text(text)
        for data, followed in user.outcomes(path, options, depth=1):
            # The contents may allow either of two columns as the times, or two kinds of count.
            is_open = {"--column", "--counts"} & set(followed)
            assert user.same(data, truth) or data.warnings or is_open, (text, followed)
        # Whether it stopped or warned, the reader's own advice leads to the record.
        added = user.way_to(partial(user.same, truth), path, options)
        assert added is not None, text
        if not strangeness and shape not in (work_orders, flagged):
            assert added == [], text


def test_harmless_columns_never_stop_a_plain_log(user, tmp_path):
    path = tmp_path / "log.tsv"
    for seed in range(60):
        text, truth, _ = written(plain, seed, 0)
        path.write_text(text)
        data = user.read(path)
        assert user.same(data, truth), text
        assert not data.warnings, text
