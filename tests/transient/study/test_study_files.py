import codecs

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from transient import InputError, load

HEAD = """\
model = "repairable-unit"
[parameters]
life = { law = "exponential", rate = "1/100" }
repair = { law = "gamma", shape = 2.5, mean = 4 }
"""
STUDY = HEAD + '[time]\nend = 10\nunit = "h"\n[rewards]\navailability = 100\n'


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        path = tmp_path / "study.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, **options)

    return call


@pytest.mark.parametrize(
    ("table", "times"),
    [
        ("end = 1\npoints = 11", [i / 10 for i in range(11)]),
        ("start = 2\nend = 4\npoints = 3", [2, 3, 4]),
        ('end = 100\npoints = 5\nspacing = "Log"', pytest.approx([0.01, 0.1, 1, 10, 100])),
        ('start = 1\nend = 4\npoints = 3\nspacing = "log"', pytest.approx([1, 2, 4])),
        ('at = [5, "1/2", 0]', [5, 0.5, 0]),
        ("at = 7", [7]),
    ],
)
def test_times(table, times, read):
    assert read(f"{HEAD}[time]\n{table}").t.tolist() == times


def test_a_study_solves_with_its_settings(read):
    solution = read("format = 1\n" + STUDY + '[solver]\nmethod = "De Hoog"\ntol = 1e-5').solve()
    assert (solution.t.size, solution.unit, solution.tol) == (1001, "h", 1e-5)
    assert solution.method == "dehoog"
    assert solution.profit.rate == pytest.approx(100 * 100 / 104)


@pytest.mark.parametrize(
    "text", ["discount_rate = 0.25\n" + STUDY, STUDY + 'discount_rate = "1/4"']
)
def test_the_discount_rate_stands_at_the_top_or_with_the_rewards(text, read):
    study = read(text)
    assert (study.discount_rate, study.rewards) == (0.25, {"availability": 100})


def test_digits_in_the_call_drop_the_tolerance_of_the_file(read):
    solution = read(STUDY + "[solver]\ntol = 1e-3").solve(1, digits=20, measures=[])
    assert solution.tol == 1e-20


def test_a_dotted_name_needs_no_quotes(read):
    study = read(HEAD + '[optimize]\nmaximize = "availability"\nvary.repair.mean = ["1/2", 10]')
    assert study.goal == {"maximize": "availability", "vary": {"repair.mean": [0.5, 10]}}
    assert study.optimize().parameters == pytest.approx({"repair.mean": 0.5})


def test_each_action_asks_for_the_table_that_it_needs(read):
    with pytest.raises(InputError, match=r"Add a \[time\] table"):
        read(HEAD).solve()
    with pytest.raises(InputError, match=r"Add an \[optimize\] table"):
        read(HEAD).optimize()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("repairable-unit", "repairable-unti", "model: unknown model .* 'repairable-unit'"),
        ('model = "repairable-unit"', "", "model: is missing"),
        ('"repairable-unit"', "3", "model: unknown model"),
        ("[rewards]", "[reward]", "reward: unknown key. Did you mean 'rewards'"),
        ("repair =", "repiar =", "parameters.repiar: unknown .* 'repair'"),
        ("mean = 4", "mean = -4", "parameters.repair.mean: must be greater than 0"),
        ("mean = 4", "mean = nan", "parameters.repair.mean: must be a finite number"),
        ("availability", "availabilty", "rewards: .* Did you mean 'availability'"),
        ("= 100\n", "= inf\n", "rewards.availability: must be a finite number"),
        ("end =", "ned =", "time.ned: unknown key. Did you mean 'end'"),
        ("end = 10", "tol = 0.1", r"time.tol: .* belongs under \[solver\]"),
        ("[parameters]\n", "", r"life: .* belongs under \[parameters\]"),
        ("[time]", "discount_rate = 1\n[time]", r"discount_rate: belongs under \[rewards\]"),
        ("end = 10", "end = 10\nat = [1]", "time: give either `at` or `end`"),
        ("end = 10", "at = [1, -1]", "time.at.2: must be 0 or more"),
        ("end = 10", "at = []", "time.at: must hold from 1"),
        ("end = 10", "points = 5", "time.end: is missing"),
        ("end = 10", "end = 1e300", "time.end: must be at most"),
        ("end = 10", "end = 10\nstart = 10", "time.start: must be less than `end`"),
        ("end = 10", 'end = 10\nstart = 0\nspacing = "log"', "time.start: must be greater"),
        ("end = 10", "end = 10\npoints = 1e12", "time.points: must be from 2 to 1,000,000"),
        ("[time]", '[solver]\nmethod = "talbo"\n[time]', "solver.method: .* 'talbot'"),
        ("[time]", "[solver]\ntol = 2\n[time]", "solver.tol: must be less than 1"),
        ("[time]", "[[solver]]\n[time]", "solver: must be a table"),
        ("[time]", "[transforms]\n[time]", 'transforms: belongs only with model = "formula"'),
        ("model =", 'measures = ["failure"]\nmodel =', "measures: .* 'failures'"),
        ("model =", "format = 2\nnovelty = 1\nmodel =", "has format 2.* Upgrade"),
        ('"1/100"', "1/100", "line 3: syntax error .* Put a fraction"),
        ('"h"', "“h”", "line 7: syntax error .* straight quotes"),
        ('"h"', "h", "line 7: syntax error .* Put text in quotes"),
        ("end = 10", "end = 10,5", "line 6: syntax error .* decimal point"),
        ("end = 10", "end = 10 h", "line 6: syntax error .* no unit"),
        ("end = 10", "end = 10\nend = 3", "line 7: .* only once"),
        pytest.param("= 10\n", "= " + "[" * 5000, "nested deeper", id="nested lists"),
        pytest.param("end", "a." * 10**5 + "a", "nested deeper", id="nested keys"),
        pytest.param("= 10\n", "= " + "9" * 5000 + "\n", "thousands of digits", id="long number"),
        pytest.param("end", "#" * 10**7, "larger than the limit of 10 MB", id="large file"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_mend(old, new, words, read):
    with pytest.raises(InputError, match=f"study.toml: .*{words}"):
        read(STUDY.replace(old, new, 1))


@pytest.mark.parametrize(
    ("unit", "encoding", "mark"),
    [
        ("小时", "utf-8", codecs.BOM_UTF8),
        ("小时", "utf-16-le", codecs.BOM_UTF16_LE),
        ("小时", "utf-16-be", codecs.BOM_UTF16_BE),
        ("小时", "utf-16-le", b""),
        ("小时", "utf-32", b""),
        ("小时", "gbk", b""),
        ("天", "gbk", b""),
        ("µs", "cp1252", b""),
        ("années", "cp1252", b""),
        ("Größe", "cp1252", b""),
    ],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_reads_the_same_however_it_was_saved(unit, encoding, mark, newline, read):
    text = STUDY.replace('"h"', f'"{unit}"').replace("\n", newline)
    study = read(mark + text.encode(encoding))
    assert (study.unit, study.model) == (unit, read(STUDY).model)


def test_an_ambiguous_encoding_is_asked_for_only_if_it_matters(read):
    data = STUDY.replace('"h"', '"k天"').encode("gbk")
    with pytest.raises(InputError, match="line 7 reads .*kÌì.*k天.*--encoding gbk"):
        read(data)
    assert read(data, encoding="cp1252").unit == "kÌì"
    assert read(b'encoding = "gbk"\n' + data).unit == "k天"
    assert read(b"# k\xcc\xec\n" + STUDY.encode()).unit == "h"


def test_a_stray_byte_in_utf8_is_named_by_line(read):
    with pytest.raises(InputError, match="line 10 is not valid utf-8"):
        read(STUDY.replace('"h"', '"années"').encode() + b"# \xff\n")


def test_names_of_models_and_laws_take_any_case(read):
    text = STUDY.replace("repairable-unit", "Repairable_Unit").replace("gamma", "GAMMA")
    assert read(text).model == read(STUDY).model


@settings(max_examples=150, derandomize=True, deadline=None, suppress_health_check=HealthCheck)
@given(
    line=st.sampled_from([line for line in STUDY.splitlines() if "=" in line]),
    key=st.sampled_from([None, "at", "points", "format", "fits", "measures", "solver", "optimize"]),
    value=st.sampled_from(
        ["-1", "0", "1e308", "true", '""', "[]", "[[1]]", "{}", "{ a = [] }", "2024-01-01", "[{}]"]
        + ["{ law = 1 }", '{ law = "gamma", data = 1 }', '{ law = [], data = "" }', "{ vary = 1 }"]
    ),
)
def test_any_value_gives_a_study_or_an_input_error(line, key, value, read):
    changed = f"{line}\n{key} = {value}" if key else f"{line.split('=')[0]}= {value}"
    try:
        study = read(STUDY.replace(line, changed))
    except InputError as error:
        assert "study.toml: " in str(error)
    else:
        assert study.t is None or np.isfinite(study.t).all()
