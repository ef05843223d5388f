"""What the reader makes of a column by its contents. In these tables a bar parts the rows."""

import re
import shlex
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from plpnb import (
    FailureLog,
    Fleet,
    GroupedCounts,
    InputError,
    ReadingWarning,
    datasets,
    read_failures,
)
from plpnb.reading.table.text import read_table

Log, Counts = FailureLog, GroupedCounts
MODES = "system,time,mode|A,10,x|A,30,y|B,20,y|A,44,x"
ORDERS = "time,Work type|10,CM|20,PM|35,CM|70,CM"
TENS = [10, 20, 30, 40]
# Seven systems of quite different ages, each with one value in a column of unknown meaning.
AGES = [[300 * k + 40, 300 * k + 130, 300 * k + 170] for k in range(7)]
BOUNDED = "unit,time,q|" + "|".join(f"u{k},{t},{{{k}}}" for k in range(7) for t in AGES[k])


def entered(late):
    """Those systems, if the column gives their entry, or else their meters' readings when new."""
    logs = [seen(t, (t[0] - 40, t[-1])) if late else Log([40, 130, 170]) for t in AGES]
    return fleet(*logs)


def fleet(*logs):
    return Fleet(dict(enumerate(logs)))


def seen(times, *windows):
    return Log(times, windows=windows)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("columns") / "pump.csv"

    def save(rows):
        path.write_text(rows.replace("|", "\n") + "\n", encoding="utf-8")
        return path

    return save


@pytest.mark.parametrize(
    ("rows", "options", "record"),
    [
        ("T,FC,F|100,5,7|200,3,0|300,4,2|400,1,9", "", Counts([100, 200, 300, 400], [5, 3, 4, 1])),
        ("t,found so far|1,9|2,13|3,14|4,16", "", Counts([1, 2, 3, 4], [9, 4, 1, 2])),
        ("Week,Bugs|W1,17|W2,11|W3,8", "", Counts([1, 2, 3], [17, 11, 8])),
        ("week,failures|0,0|1,4|2,3", "", Counts([1, 2], [4, 3])),
        ("year,failures|2019,7|2020,1", "--start 2018", Counts([1, 2], [7, 1])),
        ("month,n|Feb-24,9|Jan-24,4", "--end 2024-02-11", Counts([31, 41], [4, 9])),
        ("month, bugs|2025-01, 17|2025-02, 11", "", Counts([31, 59], [17, 11])),
        ("time,job|5,CM|7,PM|9,ＣＭ", "--where job=CM", Log([5, 9])),
        ("date,n|2025-01-01,9|2025-02-01,4|2025-03-01,5", "", Counts([31, 59, 90], [9, 4, 5])),
        ("a,week,failures|A,1,3|A,2,1|B,1,2|B,2,5", "--where a=B", Counts([1, 2], [2, 5])),
        ("Time,Total|10,10|20,30|40,70|45,115", "", Log([10, 30, 70, 115])),
        ("time,was|4,Leak|6,Leak|9,End", "", Log([4, 6], 9)),
        ("hours,event,count|10,Fail,2|30,Fail,1|50,End,0", "", Log([10, 10, 30], 50)),
        ("age|700|900", "--entry 500 --end 1000", seen([700, 900], (500, 1000))),
        ("gap|200|200", "--entry 500", seen([700, 900], (500, 900))),
        ("meter|1700|1900", "--start 1000 --entry 500", seen([700, 900], (500, 900))),
        (
            "date|2024-01-21|2024-01-31",
            "--start 2024-01-01 --entry 2024-01-11",
            seen([20, 30], (10, 30)),
        ),
        ("time,time2,status|5,10,1|10,30,1|30,50,0|60,70,0", "", seen([10, 30], (5, 50), (60, 70))),
        (
            "from,to,time|0,100,40|0,100,70|200,300,250",
            "",
            seen([40, 70, 250], (0, 100), (200, 300)),
        ),
        (
            "date,event|2024-01-01,Start|2024-01-03,F|2024-01-06,F|2024-01-09,End",
            "",
            Log([2, 5], 8),
        ),
        (MODES, "--where mode=x --end 90", fleet(Log([10, 44], 90), Log([], 90))),
        (MODES, "--where mode=x --where mode=Y", fleet(Log([10, 30, 44]), Log([20]))),
        (
            "unit,time,job|A,5,CM|A,7,CM|B,6,PM",
            "--where job=CM --end 9",
            fleet(Log([5, 7], 9), Log([], 9)),
        ),
        ("gap,mode|10,x|30,y|20,x", "--where mode=x", Log([10, 60])),
        ("time,event,mode|5,1,x|7,1,y|8,1,x|20,0,", "--where mode=x", Log([5, 8], 20)),
        (
            "start,stop,event,m|0,10,1,x|10,30,1,y|30,50,1,x|50,90,1,y",
            "--where m=x",
            Log([10, 50], 90),
        ),
        (
            "unit,site,time|A,N,10|A,N,30|B,S,20|B,S,25",
            "--where site=N --end 50",
            Log([10, 30], 50),
        ),
        ("time,state|10,done|,open|30,done", "--where state=done", Log([10, 30])),
        (ORDERS, "--where 'work type!=PM'", Log([10, 35, 70])),
        ("order,time,crew|71,5,a|72,9,b|72,9,c", "--repeats drop", Log([5, 9])),
        (
            "No,time,cost,notes,part|1,5,30,,seal|2,9,12,hot,seal|3,40,7,hot,belt",
            "",
            Log([5, 9, 40]),
        ),
    ],
)
def test_what_is_settled_is_read_without_a_warning(user, saved, rows, options, record):
    data = user.read(saved(rows), shlex.split(options))
    assert (user.same(data, record), data.warnings) == (True, ())


@pytest.mark.parametrize(
    ("rows", "options", "readings"),
    [
        (
            "time,failures|25,1|55,2|97,2",
            "",
            [Counts([25, 55, 97], [1, 2, 2]), Log([25, 55, 55, 97, 97])],
        ),
        ("w,x|1,9|2,4|3,5", "", [Counts([1, 2, 3], [9, 4, 5]), Log([9, 13, 18]), Log([4, 5, 9])]),
        ("T,CFC|10,94|20,99|30,101|40,102", "--count-column CFC", [Counts(TENS, [94, 5, 2, 1])]),
        ("T,CFC,FC|342,5,5|571,10,5|968,14,4", "", [Counts([342, 571, 968], [5, 5, 4])]),
        (BOUNDED.format(*range(0, 2100, 300)), "", [entered(late=True), entered(late=False)]),
        ("Month,Found|Jan,9|Feb,4", "", [Counts([1, 2], [9, 4])]),
        ("Part,Failures|seal,9|belt,4", "", [Counts([1, 2], [9, 4])]),
        ("Jahr,n|2019,7|2020,1|2021,3|2022,0", "", [Counts([1, 2, 3, 4], [7, 1, 3, 0])]),
        ("day,failed|1,0|2,1|3,0|4,1", "", [Counts([1, 2, 3, 4], [0, 1, 0, 1])]),
        ("start,end|100,104|250,251", "", [Log([100, 250])]),
        ("start,time|500,540|500,700", "", [seen([540, 700], (500, 700)), Log([40, 200])]),
        ("time,event|5,Repair|7,PM|8,Repair|9,End", "", [Log([5, 8], 9), Log([5, 7, 8], 9)]),
        ("time,status|5,2|9,2|20,1", "", [Log([5, 9], 20)]),
        ("x,time|a,5|a,9|b,4|b,7", "", [fleet(Log([5, 9]), Log([4, 7])), Log([4, 5, 7, 9])]),
        (
            "unit,time,n|A,5,2|A,7,1|A,9,0|B,4,1|B,6,1|B,8,0",
            "",
            [fleet(Log([5, 5, 7], 9), Log([4, 6], 8))],
        ),
        ("unit,month,failures|A,1,3|A,2,1|B,1,2|B,2,2", "", [Counts([1, 2], [3, 1])]),
        ("id,start,stop,event|A,0,9,1|B,2,7,1", "", [fleet(Log([9]), seen([7], (2, 7)))]),
        ("test,gap|a,5|a,9|b,4|b,7", "--where test=b", [Log([4, 11]), Log([18, 25])]),
        ("date|2024-01-03|2024-01-06", "--start 2024-01-01 --entry 50", [seen([52, 55], (50, 55))]),
    ],
)
def test_where_it_stops_each_reading_has_its_option(user, saved, rows, options, readings):
    path, words = saved(rows), shlex.split(options)
    with pytest.raises(InputError):
        user.read(path, words)
    found = user.outcomes(path, words)
    for record in readings:
        assert any(user.same(data, record) for data, _ in found), record


@pytest.mark.parametrize(
    ("rows", "column", "plain", "other"),
    [
        ("time,q|5,2|9,1|40,3", "q", Log([5, 9, 40]), Counts([5, 9, 40], [2, 1, 3])),
        ("time,q|5,90|9,90", "q", Log([5, 9]), Log([5, 9], 90)),
        ("time,q|50,20|90,20", "q", Log([50, 90]), seen([50, 90], (20, 90))),
        ("time,q|5,a|9,b|12,a", "q", Log([5, 9, 12]), fleet(Log([5, 12]), Log([9]))),
        ("time,q|5,no|9,yes|12,yes", "q", Log([5, 9, 12]), Log([9, 12])),
        (ORDERS, "Work type", Log([10, 20, 35, 70]), Log([10, 35, 70])),
        ("time,notes|5,worn|9,inspection|12,hot", "notes", Log([5, 9, 12]), Log([5, 12])),
    ],
)
def test_a_warning_names_the_column_and_the_other_reading(user, saved, rows, column, plain, other):
    path = saved(rows)
    with pytest.warns(ReadingWarning, match=rf"pump\.csv.*'{column}'"):
        data = read_failures(path)
    assert data == plain
    assert any(user.same(user.read(path, way), other) for way in user.ways_in(data.warnings[0]))
    silenced = read_failures(path, ignore=column)
    assert (silenced, silenced.warnings) == (plain, ())


@pytest.mark.parametrize(
    ("rows", "options", "record"),
    [
        ("time,level|10,2|20,1|30,3|40,2", "", Log(TENS)),
        ("time,q|10,865752|20,865752|30,865752|40,865752", "", Log(TENS)),
        ("time,q|10,1|20,0|30,1|40,1", "", Log(TENS)),
        ("time,q|10,2|20,0|30,3|40,2", "--end 65", Log(TENS, 65)),
        ("time,q|30,2|40,0|50,3|60,2", "", Log([30, 40, 50, 60])),
        ("time,q,r|415,6,6|696,3,9|697,8,17|812,4,21", "", Log([415, 696, 697, 812])),
        ("t,q,r|15,0,Y|22,15,N|25,22,Y|39,25,N|45,39,Y", "", Log([15, 22, 25, 39, 45])),
        ("t,q|10,17|20,28|30,36|40,40", "--count-column q", Counts(TENS, [17, 28, 36, 40])),
        ("interval_end,n|10,17|20,28|30,36|40,40", "", Counts(TENS, [17, 28, 36, 40])),
    ],
)
def test_a_plausible_plain_reading_stands_with_a_warning(user, saved, rows, options, record):
    data = user.read(saved(rows), options.split())
    assert user.same(data, record)
    assert data.warnings


@pytest.mark.parametrize(
    ("rows", "record"),
    [
        ("T,q|1,5|2,3|3,4|4,1", Counts([1, 2, 3, 4], [5, 3, 4, 1])),
        ("Std,q|10,5|20,3|30,4|40,1", Counts(TENS, [5, 3, 4, 1])),
        ("Sprint,q|1,5|2,3|3,4|4,1", Counts([1, 2, 3, 4], [5, 3, 4, 1])),
        ("T,q|10,5|20,0|30,4|40,1", Counts(TENS, [5, 0, 4, 1])),
        (
            "T,q|5,3|10,4|15,2|20,2|25,1|30,3|35,1|40,1",
            Counts(range(5, 45, 5), [3, 4, 2, 2, 1, 3, 1, 1]),
        ),
        (BOUNDED.format(*range(250, 2350, 300)), fleet(*(Log(t, t[0] + 210) for t in AGES))),
    ],
)
def test_contents_that_overturn_a_plain_log_are_read_and_named(user, saved, rows, record):
    path = saved(rows)
    data = user.read(path)
    (warning,) = data.warnings
    assert user.same(data, record)
    assert "--ignore q" in warning
    confirmed = user.read(path, warning.rpartition("; ")[2].split()[:2])
    assert (user.same(confirmed, record), confirmed.warnings) == (True, ())


@pytest.mark.parametrize(
    "rows",
    [
        "time,q|14,310|95,870|101,455|380,120|402,640|990,95|1004,720|1410,230",
        "time,q|140,142|950,951|1010,1013|3800,3802",
        "time,shift,crew size,load|14,day,2,70|95,night,1,64|101,day,3,81|380,day,1,55",
        "time,q|14,|95,see the shift report|101,|380,see the shift report|402,worn",
        "unit,time,q|A,14,40|A,95,12|A,101,35|A,380,9|B,5,28|B,300,14|B,309,31",
    ],
)
def test_a_column_that_could_not_change_the_answer_earns_no_warning(user, saved, rows):
    data = user.read(saved(rows))
    assert (data.n, data.warnings) == (rows.count("|"), ())


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("time,q|4,1|5,1|9,0", "--ignore q", "left out as asked.*--event-column q"),
        ("time,event|4,F|5,F|9,End", "--ignore event", "left out as asked"),
        ("time,failures|25,1|55,2|97,2", "--ignore failures", "--count-column failures"),
        ("time,failures|25,1|55,2|97,2", "--count-column none", "--count-column failures"),
        ("time,entry age|50,20|90,20", "--ignore 2", "--entry-column 2"),
        ("t,q,r|1,9,9|2,13,4|3,14,1|4,16,2", "--count-column q --counts intervals", "totals"),
        ("t,q,r|1,2,2|2,3,5|3,5,10|4,9,19", "--count-column q --counts totals", "intervals"),
        ("time|55|166|205|341|488|567|731", "--gaps", "leave out --gaps"),
        ("p,q|55,9.5|166,2.5|205,14.1|341,3.3|488,8.2|567,1.1", "--column q --gaps", "--column p"),
        ("p,q|2024-01-05,3|2024-01-20,1|2024-04-01,4", "--column none", "--column p"),
        ("unit,time|A,90|A,12|A,70|B,40|B,8|B,66", "--sort", "--gaps"),
    ],
)
def test_a_reading_that_the_contents_speak_against_is_never_silent(
    user, saved, rows, options, words
):
    message = " ".join(user.read(saved(rows), options.split()).warnings)
    assert re.search(words, message)
    assert not any(way[-1].endswith(".") for way in user.ways_in(message))


@pytest.mark.parametrize(
    ("rows", "offered"),
    [
        ("time|" + "|".join(str(k * k + 30 * (k == 9)) for k in range(1, 25)), ["--sort"]),
        ("time|177|65|51|43|32|27|15", ["--gaps", "--sort"]),
        ("x|780|17|491|36|901|38|724", ["--gaps", "--sort"]),
        (
            "time,failures|25,11|55,20|97,14",
            ["--count-column failures --counts intervals", "--ignore failures"],
        ),
    ],
)
def test_advice_is_only_what_the_contents_allow(user, saved, rows, offered):
    with pytest.raises(InputError) as caught:
        user.read(saved(rows))
    assert list(map(" ".join, user.ways_in(str(caught.value)))) == offered


def test_an_entry_date_under_any_heading_is_offered_its_option(user, saved):
    path, words = (
        saved("date,q|2024-01-21,2024-01-11|2024-01-31,2024-01-11"),
        ["--start", "2024-01-01"],
    )
    ways = user.ways_in(user.read(path, words).warnings[0])
    assert any(user.same(user.read(path, words + way), seen([20, 30], (10, 30))) for way in ways)


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("time|10|20|30|40", "", "evenly spaced"),
        ("time|70012|70230|70305|70611", "", "far from zero"),
        ("order,time|71,5|72,9|72,9", "", "Row 4 repeats"),
        ("gap|5|9|-3", "", "negative gap in row 4"),
        ("x|9|2|14|3|8|1", "--sort", "--gaps"),
        ("x|3|2|0|3|1", "--gaps", "could count failures"),
        ("Woche,Summe|1,17|2,28|3,36|4,40", "", "running totals"),
        ("week,failures|1,17|2,28|3,36", "", "--counts totals"),
        ("week,failures|11,7|12,2|13,3|14,1", "", "--start 10"),
        ("month,n|2025-01,9|2025-03,4", "", "Months that have no row"),
        ("time,event|4,0|5,0|9,1", "", "in reverse"),
        ("time,event|4,seal|5,belt|9,End", "", "several words"),
        (MODES, "--where mode=x", "--end"),
        (ORDERS + "|80,CM\0", "--where 2=CM --end 90", "left out row 6"),
        ("time,q|5,2|9,#REF!|40,3", "", "number of failures on each row"),
        ("time,a|540,about 500|700,540|910,700|1200,910", "", "span of observation"),
        (ORDERS, "--where 2!=pn", "leaves nothing out"),
        ("date,age at start|2024-03-01,500|2024-05-01,500", "--start 2024-01-01", "not new"),
    ],
)
def test_other_doubts_earn_a_warning(user, saved, rows, options, words):
    assert words in " ".join(user.read(saved(rows), shlex.split(options)).warnings)


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (ORDERS, {"where": "Work type=EM"}, "no row has 'EM'.*'CM', 'PM'"),
        (ORDERS, {"where": "CM"}, "COLUMN=VALUE"),
        (ORDERS, {"ignore": "crew"}, "no column is headed 'crew'"),
        (ORDERS, {"ignore": 1, "column": 1}, "chosen twice"),
        (ORDERS, {"counts": "totals"}, "--count-column"),
        (ORDERS, {"repeats": "merge"}, "keep, drop"),
        ("time,event|4,1|9,0", {"failure": "x"}, "'1', '0'"),
        ("age|400|900", {"entry": 500}, "row 2.*not after the start"),
        ("age|400|900", {"entry": -1}, "negative"),
        ("time,event|0,Start|4,F|5,End|6,F|7,Start|9,End", {}, "row 5.*gap"),
        ("time,event|0,Start|2,Start|4,F|5,F|9,End", {}, "row 3.*second start"),
        ("start,stop,event|0,5,1|5,9,1|7,12,1|12,20,0", {}, "row 4.*inside an earlier"),
        ("start,stop,event|x,5,1|5,9,1|9,12,1|12,20,0", {}, "row 2"),
        ("t,q|1,9|2,4|3,five|4,2|5,1", {}, "row 4.*'five'"),
        ("installed,date|2024-02-30,2024-03-05|2024-02-30,2024-04-01", {}, "row 2.*not a date"),
        ("month,n|2025-01,9|2025-01,4", {}, "row 3.*second row"),
        ("month|2025-01|2025-02", {}, "column of counts"),
        ("t,cumulative failures|1,5|2,4", {"counts": "totals"}, "row 3.*falls"),
        ("unit,time,count|A,5,2|A,7,99999999999|B,4,1", {}, "limit"),
        ("time|5|9\x1b|12", {}, "row 3.*not a number"),
    ],
)
def test_what_cannot_be_right_is_refused(saved, rows, options, words):
    with pytest.raises(InputError, match=words):
        read_failures(saved(rows), **options)


def test_the_notes_give_each_columns_role_and_what_start_does(saved):
    rows = "unit,entry age,hours,event,cost|A,1100,1200,1,5|A,1100,1300,1,7|B,1000,1400,0,9"
    notes = " ".join(read_failures(saved(rows), start=1000).notes)
    for words in [
        "'hours' was read as cumulative times",
        "'unit' names the systems",
        "'entry age' gives the age at which",
        "'event' has '1' for a failure",
        "Ignored: column 'cost'",
        "--start restarts the clock: ages are counted from 1000",
    ]:
        assert words in notes


def test_a_caller_who_takes_the_sentences_gets_no_python_warning(saved):
    path, notes = saved(ORDERS), []
    with warnings.catch_warnings(action="error"):
        data = datasets.load(path)
        read_failures(path, notes=notes)
    assert data.warnings
    assert notes == [*data.notes, *data.warnings]


@pytest.mark.parametrize("where", ["2=CM", ["2=CM"], {"Work type": "CM"}, {2: ["CM"]}])
def test_where_takes_text_lists_and_mappings(saved, where):
    assert read_failures(saved(ORDERS), where=where) == Log([10, 35, 70])


@pytest.mark.parametrize(
    ("rows", "options", "watched", "allowed"),
    [
        ("time", {"end": 1000}, 1000, 0),
        ("time,event|1000,0", {}, 1000, 0),
        ("time|400", {"end": 1000, "entry": 300}, 700, 1),
        ("time|400", {}, 400, 0),
        ("unit,time,event|A,40,1|A,300,0|B,200,0", {}, 500, 1),
    ],
)
def test_too_few_failures_still_bound_a_constant_rate(saved, rows, options, watched, allowed):
    with pytest.raises(InputError, match="MTBF is at least") as caught:
        read_failures(saved(rows), **options)
    bound = float(str(caught.value).partition("at least ")[2].split("at least ")[-1].split(",")[0])
    # At the bound, a record this good has a chance of one in twenty.
    assert stats.poisson.cdf(allowed, watched / bound) == pytest.approx(0.05, rel=2e-3)


@given(
    st.lists(st.from_regex(r"[0-9]{1,9}(\.[0-9]{0,9})?", fullmatch=True), min_size=2, max_size=9)
)
def test_numbers_left_in_the_files_bytes_are_pythons_own(saved, cells):
    rows = "|".join(["time,n", *(f"{cell},1" for cell in cells)])
    table = read_table(saved(rows), header=False, decimal="point")
    assert (list(table.columns[0]), list(table.numbers(0))) == (cells, list(map(float, cells)))


def test_a_false_date_far_down_a_long_file_has_its_row(saved):
    days = (np.datetime64("2001-01-01") + np.arange(5000)).astype(str).tolist()
    with pytest.raises(InputError, match=r"row 5002.*not a date"):
        read_failures(saved("|".join(["date", *days, "2024-02-30"])), start="2000-01-01")


HEADINGS = "time id event count start stop end entry month date gap total x y".split()  # noqa: SIM905
CELLS = [*"0 1 1 2 3 7 40 -2 2.5 1e308 A B End Start 2024-01 2024-01-05 2024-03-01".split(), ""]  # noqa: SIM905
OPTIONS = ["--gaps", "--sort", "--entry 1", "--end 99", "--start 2024-01-01", "--where 2=1"]
OPTIONS += ["--where 2!=A", "--column none", "--counts ties", "--failure 0", "--repeats drop"]
OPTIONS += [f"--{role}-column 2" for role in ["system", "event", "count", "start", "entry", "end"]]


def odd_table(seed):
    """Columns that each hold a few kinds of cell, under any headings and with any options."""
    rng = np.random.default_rng(seed)
    rows, width = rng.integers(1, 8), rng.integers(1, 5)
    columns = [
        rng.integers(rng.integers(2), 9, rows).cumsum().astype(str)
        if rng.random() < 0.45
        else rng.choice(CELLS[(at := rng.integers(len(CELLS))) : at + rng.integers(1, 4)], rows)
        for _ in range(width)
    ]
    lines = [rng.choice(HEADINGS, width, replace=False), *zip(*columns, strict=True)]
    return "|".join(map(",".join, lines)), " ".join(rng.choice(OPTIONS, rng.integers(3))).split()


def test_any_table_with_any_options_is_read_or_refused_cleanly(user, saved):
    read = 0
    for seed in range(200):
        rows, words = odd_table(seed)
        try:
            read += user.read(saved(rows), words).n >= 2
        except InputError as error:
            user.outcomes(saved(rows), words, depth=1)  # its advice is valid options
            assert "pump.csv" in str(error), (rows, words)
    assert read > 10
