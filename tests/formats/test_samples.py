"""Samples in every layout, and triangular covariances."""

import random
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from saved_forms import FORMS, MATRIX_FORMS, save

from qspp import InputError, read_network
from qspp.formats import _text
from qspp.formats.tables import _arrow, _frames
from qspp.formats.tables._columns import FROM, TO
from qspp.formats.tables._sources import find_body
from qspp.formats.tables._table import blocks_of, read_table
from qspp.routing import Router
from qspp.routing.network._network import network_data

LINKS = pd.DataFrame({"id": [3, 1, 2], "from": list("aab"), "to": list("cbc"), "time": [9, 1, 1]})
WIDE = pd.DataFrame({1: [1.5, 2, 3, 4], 2: [2.25, np.nan, 5, 1], 3: [9, 8, 9.5, 9]})
WHEN = {"date": ["1 May", "1 May", "2 May", "2 May"], "hour": [7, 8, 7, 8]}
LONG = WIDE.assign(**WHEN).melt(list(WHEN), var_name="link_id", value_name="travel_time")
LONG = LONG.astype({"link_id": int})
STAMPED = LONG.assign(date=pd.to_datetime(LONG.date + " 2024") + pd.to_timedelta(LONG.hour, "h"))
STAMPED = STAMPED.drop(columns="hour")
GERMAN = LONG.set_axis(["Datum", "Stunde", "link", "Fahrzeit"], axis=1)
LAYOUTS = {
    "wide": WIDE,
    "wide, labels first": pd.DataFrame(WHEN).join(WIDE),
    "wide, labels last": WIDE.assign(**WHEN),
    "wide, labels as index": WIDE.assign(**WHEN).set_index(list(WHEN)),
    "wide, ids with a point": WIDE.rename(columns=float),
    "wide, ids from savetxt": WIDE.rename(columns="{:.18e}".format),
    "row for each link": WIDE.T.rename_axis("edge_id"),
    "rows, unnamed": WIDE.T.set_axis(list("wxyz"), axis=1),
    "rows, with properties": WIDE.T.assign(road="A1", length=7, mean=3).rename_axis("link"),
    "long": LONG,
    "long, by day": LONG.sort_values(list(WHEN)),
    "long, without the gap": LONG.dropna(),
    "long, a row twice": pd.concat([LONG, LONG[:1]]),
    "long, other links too": pd.concat([LONG, LONG.assign(link_id=77, date="3 May")]),
    "long, ids with a point": LONG.astype({"link_id": float}),
    "long, categories": LONG.astype({"link_id": "category", "date": "category"}),
    "long, by ends": LONG.merge(LINKS[["id", "from", "to"]], left_on="link_id", right_on="id").drop(
        columns=["id", "link_id"]
    ),
    "long, unknown names": GERMAN.assign(Stunde=GERMAN.Stunde.map("{}:00".format)),
    "long, from a database": STAMPED.assign(id=range(12), source="probe"),
    "long, intervals": STAMPED.rename(columns={"date": "start"}).assign(end=STAMPED.date),
    "long, time zone": STAMPED.assign(date=STAMPED.date.dt.tz_localize("Europe/Oslo")),
    "NPMRDS": STAMPED.set_axis(
        ["measurement_tstamp", "tmc_code", "travel_time_seconds"], axis=1
    ).assign(speed=np.arange(12) + 30.5, data_density=list("ABC") * 4),
}


def totals(samples, **options):
    router = Router(read_network(LINKS, samples=samples, **options))
    return router.sampled_times(router.route("a", "c")).tolist()


RIGHT = pytest.approx([3.75, 4.75, 8, 5])


@pytest.fixture(params=["whole", "in blocks"])
def either_size(request, monkeypatch):
    if request.param == "in blocks":
        monkeypatch.setattr(_text, "PIECE_BYTES", 48)
        monkeypatch.setattr(_frames, "_BLOCK", 5)
        monkeypatch.setattr(_arrow, "_BLOCK_CELLS", 0)
        monkeypatch.setattr(_arrow, "_LEAST_ROWS", 5)


@pytest.fixture
def write(tmp_path):
    def call(text):
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / "t.csv"

    return call


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_times(layout, tmp_path, either_size):
    frame = LAYOUTS[layout]
    frame.to_csv(tmp_path / "t.csv", index=not layout.startswith("wide") or "index" in layout)
    frame.rename(columns=str).to_parquet(tmp_path / "t.parquet")
    for samples in (frame, tmp_path / "t.csv", tmp_path / "t.parquet"):
        assert totals(samples) == RIGHT


@pytest.mark.parametrize("title", ["Times by link", "Link,,,", "Trips from home to work"])
def test_a_title_is_no_header_of_a_long_table(title, write):
    assert totals(write(f"{title}\n{WIDE.to_csv(index=False)}")) == RIGHT


@pytest.mark.parametrize(
    ("header", "there", "back"),
    [
        ("link_id", "1", "-1"),
        ("from,to", "a,b", "b,a"),
        ("link_id,from,to", "1,a,b", "1,b,a"),
        ("link_id,direction", "1,AB", "1,BA"),
    ],
)
def test_each_direction_may_have_its_own_samples(header, there, back, write):
    def means(text):
        link = pd.DataFrame({"from": ["a"], "to": ["b"], "directed": [0]})
        router = Router(read_network(link, samples=write(text)))
        return [router.route(*ends).mean for ends in ("ab", "ba")]

    long = "{0},day,time / {1},x,1 / {2},x,5 / {1},y,3 / {2},y,7".format
    assert means(long(header, there, back)) == [2, 6]
    assert means(f"{header},x,y / {there},1,3 / {back},5,7") == [2, 6]
    with pytest.raises(InputError, match="way back with a minus sign"):
        means(long("link_id,direction", "1,NB", "1,SB"))


def test_durations_are_seconds(tmp_path):
    frame = LONG.assign(travel_time=pd.to_timedelta(LONG.travel_time, "s"))
    frame.to_parquet(tmp_path / "t.parquet")
    assert totals(frame) == totals(tmp_path / "t.parquet") == RIGHT


@pytest.mark.parametrize("form", FORMS)
def test_a_long_table_as_people_save_it(form, tmp_path, either_size):
    assert totals(save(form, LONG.to_csv(index=False), tmp_path / "t.csv")) == RIGHT


@pytest.mark.parametrize("form", MATRIX_FORMS)
def test_a_row_for_each_link_as_people_save_it(form, tmp_path):
    assert totals(save(form, LAYOUTS["row for each link"].to_csv(), tmp_path / "t.csv")) == RIGHT


@pytest.mark.parametrize(
    ("frame", "message", "columns"),
    [
        (LONG.rename(columns={"link_id": "Kante"}), "names no link", "Kante,date,hour,travel_time"),
        (
            LONG.assign(travel_time_trucks=99).rename(columns={"travel_time": "travel_time_cars"}),
            "any of 'travel_time_cars', 'travel_time_trucks' could hold the time",
            "link_id,date,hour,travel_time_cars",
        ),
        (GERMAN, "any of 'Stunde', 'Fahrzeit' could", ["link", "Datum", "Stunde", "Fahrzeit"]),
        (LONG.assign(sample_id=range(12)), "no two times share", "link_id,date,hour,travel_time"),
    ],
)
def test_sample_columns_settle_a_long_table(frame, message, columns):
    with pytest.raises(InputError, match=f"{message}.*`sample_columns`"):
        totals(frame)
    assert totals(frame, sample_columns=columns) == RIGHT


@pytest.mark.parametrize(("name", "mean"), [("link_id", 4), ("day", 3)])
def test_naming_the_first_column_settles_which_side_the_links_are(name, mean, write, caplog):
    def fastest(text):
        return Router(read_network(LINKS, samples=write(text)), weight="time").route("a", "c").cost

    with pytest.raises(InputError, match=r"name the first column 'link_id' if .* or 'day' if"):
        fastest("id,1,2 / 1,1,3 / 2,1,3 / 3,9,9")
    fastest(",1,2,3 / 1,1,2,3 / 2,1,2,3 / 3,1,2,30")
    assert "each column is taken as a link" in caplog.text
    assert fastest(f"{name},1,2,3 / 1,1,2,3 / 2,1,2,3 / 3,1,2,30") == mean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "link_id,day,time / 1,a,1 / 2,a,1 / 1,b,2 / 1,a,3",
            "line [25]: link '1' has another time",
        ),
        ("link_id,day,time / 1,a,1 / 1,b,-1", "line 3: -1 is no travel time"),
        ("link_id,day,time / 1,a,1 / 1,b,1 / 1,c,1x", "line 4: .*'1x' is not a number"),
        ("link_id,day,time / 1,a,1 / 1,,2", "line 3: the label 'day' is blank"),
        ("link_id,day,time / 1,a,1 / 1,Total,1", "line 3: .*summary"),
        ("link_id,day,speed / 1,a,50 / 1,b,40", "'speed' holds speeds"),
        ("link_id,time / 1,1 / 1,2", "no column such as a date"),
        ("link_id,mon,tue / 1,1,2 / 2,1,2 / 1,1,2", "link '1' has several rows"),
        ("link_id,mon,tue / 1,1,2 / 22,1,2", "line 3: there is no link '22'"),
        ("link_id,day,time / 1,a,1 / 2,a,1", "at least 2 observations"),
        ("link_id,day,time", "no samples"),
        ("nr,mon,tue", "names no link"),
        ("day,1,22,3 / a,1,1,1 / b,1,1,1", "no link has the id '22'"),
    ],
)
def test_bad_samples_are_refused(text, message, write, either_size):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        totals(write(text))


def test_a_long_table_is_not_held_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(_text, "PIECE_BYTES", 1 << 14)
    m, days = 1000, 200
    times = np.random.default_rng(1).uniform(1, 9, (days, m)).round(3)
    rows = {"link": np.tile(np.arange(m), days), "day": np.arange(days).repeat(m)}
    pd.DataFrame(rows | {"time": times.ravel()}).to_csv(tmp_path / "t.csv", index=False)
    links = pd.DataFrame({"id": range(m), "u": range(m), "v": range(1, m + 1)})
    tracemalloc.start()
    try:
        network = read_network(links, samples=tmp_path / "t.csv")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3 * times.nbytes
    wide = network_data(network.with_samples(times)).times
    np.testing.assert_array_equal(network_data(network).times.times, wide.times)


def test_blocks_hold_what_the_whole_table_does(write, monkeypatch):
    """The quick splitting of plain lines, against the `csv` module on each line."""

    def rows(tables):
        try:
            return [
                (table.lines[row], table.faults.get(row), cells)
                for table in tables()
                for row, cells in enumerate(
                    zip(*(table.texts(at, blank=True) for at in (0, 1)), strict=True)
                )
            ]
        except InputError as error:
            return str(error)

    odd = ['"a,b"', '"a""b"', '"a\nb"', 'a"b', '""', "", " ", "# c", "a,b", ' "a"', '"', '"a"b']
    for seed in range(300):
        rng = random.Random(seed)
        cells = [
            rng.choice(odd if rng.random() < 0.1 else ["1", "é", '"x"', " y"]) for _ in range(40)
        ]
        path = write(
            " / ".join(["from,to", *map(",".join, zip(cells[::2], cells[1::2], strict=True))])
        )
        monkeypatch.setattr(_text, "PIECE_BYTES", 1 << 18)
        whole = rows(lambda path=path: [read_table(path, FROM, TO, lenient=True)])
        monkeypatch.setattr(_text, "PIECE_BYTES", rng.randrange(8, 40))
        assert rows(lambda path=path: blocks_of(find_body(path, [FROM, TO]), lenient=True)) == whole


TRIANGLES = [
    "9 / 1,4 / 2,0.5,4",
    "9,1,2 / 4,0.5 / 4",
    "9,1,2 / ,4,0.5 / ,,4",
    "9,NA,NA / 1,4,NA / 2,0.5,4",
    "1,2,3 / 4 / 0.5,4 / 1,2,9",
    ",1,2,3 / 1,4 / 2,0.5,4 / 3,1,2,9",
    ",1,2,3 / 1,4,0.5,1 / 2,,4,2 / 3,,,9",
]


@pytest.mark.parametrize(
    "form", ["clean", "semicolons, decimal commas", "title", "trailing separator"]
)
@pytest.mark.parametrize("text", TRIANGLES)
def test_a_triangle_is_a_whole_covariance(text, form, tmp_path):
    path = save(form, text.replace(" / ", "\n"), tmp_path / "c.csv")
    matrix = network_data(read_network(LINKS, covariance=path)).times.matrix
    assert matrix.tolist() == [[9, 1, 2], [1, 4, 0.5], [2, 0.5, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9,0,0 / 1,4,0 / 2,1,4", "must leave the other blank"),
        ("9,,2 / ,4,1 / 2,1,4", "line 1: the entry of links '3' and '1' is blank"),
    ],
)
def test_what_is_no_triangle(text, message, write):
    with pytest.raises(InputError, match=message):
        read_network(LINKS, covariance=write(text))


@pytest.mark.parametrize("name", ["All", "Gesamtergebnis"])
def test_the_margin_of_a_pivot_table_is_no_observation(name):
    options = {"values": "travel_time", "margins": True, "margins_name": name}
    pivot = STAMPED.astype({"date": str}).pivot_table(index="date", columns="link_id", **options)
    with pytest.raises(InputError, match=f"the row '{name}' looks like a summary"):
        totals(pivot)
    assert totals(pivot.T[:-1]) == RIGHT
    assert totals(WIDE.assign(vehicles="All")) == totals(LONG.assign(period="All")) == RIGHT


def test_percentiles_are_no_observations():
    with pytest.raises(InputError, match="at least 2 columns of times, not 0"):
        totals(WIDE.describe().T.rename_axis("link_id"))


@pytest.mark.parametrize("index", [False, True])
def test_a_data_frames_column_numbers_are_no_link_ids(index, write):
    with pytest.raises(InputError, match="line 1: the columns are numbered from 0"):
        totals(write(pd.DataFrame(WIDE.to_numpy()).to_csv(index=index)))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (LONG.assign(probability=0.25), "'probability' is not used"),
        (WIDE.set_axis(pd.Index([0.1, 0.2, 0.3, 0.4], name="prob")), "'prob' is not used"),
        (LONG.assign(reverse_travel_time=1), "and not 'reverse_travel_time'"),
        (LONG.rename(columns={"travel_time": "value"}).assign(time_s=1), "and not 'time_s'"),
    ],
)
def test_unused_chances_and_times_are_named(frame, message, caplog):
    assert totals(frame) == RIGHT
    assert message in caplog.text


def test_a_minimum_is_not_taken_for_minutes():
    frame = LONG.rename(columns={"travel_time": "travel_time_mean"})
    with pytest.raises(InputError, match="any of 'travel_time_mean', 'travel_time_min', "):
        totals(frame.assign(travel_time_min=1, travel_time_max=9))


@pytest.mark.parametrize("name", ["travel_time", "minutes", None])
def test_a_weight_is_converted_to_the_seconds_of_durations(name, tmp_path):
    frame = (
        WIDE[[1, 3]].apply(pd.to_timedelta, unit="min").rename(columns=str)[1:].rename_axis("day")
    )
    if name:
        frame = frame.reset_index().melt("day", var_name="link_id", value_name=name)
    frame.to_parquet(tmp_path / "t.parquet")
    links = LINKS.rename(columns={"time": "minutes"})
    timed = links.assign(minutes=pd.to_timedelta(links.minutes, "min"))
    for table, samples in [(links, frame), (links, tmp_path / "t.parquet"), (timed, frame)]:
        router = Router(read_network(table, samples=samples), weight="minutes")
        assert router.route("a", "c").cost == 4 * 60


def test_correlations_in_place_of_a_covariance_are_reported(caplog):
    read_network(LINKS, covariance=WIDE.dropna().cov())
    assert not caplog.text
    read_network(LINKS, covariance=WIDE.dropna().corr())
    assert "if these are correlations" in caplog.text


def test_column_numbers_that_may_be_link_ids_are_reported(caplog):
    def variances(frame):
        network = read_network(LINKS.assign(id=[2, 0, 1]), covariance=frame)
        return network_data(network).times.matrix.diagonal().tolist()

    frame = pd.DataFrame(np.diag([4.0, 5, 6]))
    assert variances(frame.rename_axis("link_id")) == [6, 4, 5] and not caplog.text
    assert variances(frame) == [4, 5, 6]
    assert "if they are ids, give the index a name" in caplog.text
