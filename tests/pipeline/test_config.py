import json
import resource

import jsonschema
import pytest
import yaml
from hypothesis import given, settings, strategies as st

from lfpipe.errors import InputError
from lfpipe.pipeline.config.load import load_config, parse_config
from lfpipe.pipeline.config.model import Config
from tests.runs import ROOT, SHOWCASE, Project

CLEAN = """\
studies:
  scan:  # a comment
    sectors: [2, 4]
    no_scattering: [4]
    couplings: [0.001, 0.5, 1.0]
    levels: 8
    polynomial:
      order: {from: 0, to: 8, step: 2}
    dlcq: {resolution: [8, 12], boundary: periodic}
    continuum: true
    observables: [critical_coupling, fock_probabilities]
"""


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new).encode()


FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    **{
        page: CLEAN.replace("a comment", text).encode(page)
        for page, text in (("cp1252", "µ² …"), ("cp1251", "масса"), ("shift_jis", "質量"))
    },
    "crlf": edited("\n", "\r\n"),
    "cr": edited("\n", "\r"),
    "no-break spaces": edited("  ", "\xa0\xa0"),
    "tabs that do not indent": edited(": ", ":\t").replace(b"  #", b"\t#") + b"\t\n",
    "document markers": f"---\n{CLEAN}...\n".encode(),
    "exponent": edited("0.001", "1e-3"),
    "leading zero": edited("levels: 8", "levels: 08"),
    "whole decimal": edited("levels: 8", "levels: 8.0"),
    "quoted": edited("[0.001, 0.5, 1.0]", "['0.001', \" .5 \", '+1']"),
    "case of values": edited("periodic", "Periodic")
    .replace(b"true", b"YES")
    .replace(b"fock", b"Fock"),
    "case of keys": edited("sectors", "Sectors")
    .replace(b"from", b"FROM")
    .replace(b"dlcq", b"DLCQ"),
    "order and repeats": edited("[2, 4]", "[4, 2, 4]").replace(
        b"0.001, 0.5, 1.0", b"1, 0.5, 1.0, 0.001"
    ),
    "observables repeated": edited(
        "[critical_coupling,", "[fock_probabilities, critical_coupling,"
    ),
    "one for a list": edited("[4]", "4"),
    "numbers and ranges": edited("{from: 0, to: 8, step: 2}", "[8, {from: 0, to: 7, step: 2}]"),
    "merge": edited("{resolution: [8, 12],", "{<<: {resolution: [8, 12], boundary: antiperiodic},"),
    "json": json.dumps(yaml.safe_load(CLEAN)).encode(),
    "json with tabs": json.dumps(yaml.safe_load(CLEAN), indent="\t").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_file_s_result(form):
    assert parse_config(FORMS[form]).resolved() == parse_config(CLEAN.encode()).resolved()


def test_a_range_of_decimals_is_exact_and_includes_its_end():
    config = parse_config(edited("[0.001, 0.5, 1.0]", "{from: 0, to: 0.7, step: 0.1}"))
    assert config.studies["scan"].couplings == (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0.001, 0.5, 1.0]", "0,5", r"line 5: .*couplings: the comma in '0,5' is ambiguous"),
        ("[0.001, 0.5, 1.0]", "[0,5, 1,5]", r"line 5: .*couplings: these commas"),
        ("[0.001, 0.5, 1.0]", "{from: 0, to: 1,5}", r"line 5: .*couplings.*decimal comma"),
        ("[0.001, 0.5, 1.0]", "-1", r"line 5: .*couplings: -1 is outside"),
        ("[0.001, 0.5, 1.0]", "[]", r"line 5: .*couplings: the list is empty"),
        ("levels: 8", "levels: 8\n    Levels: 2", r"line 7: .*given twice, first on line 6"),
        (
            "levels: 8",
            "levles: 8",
            r"line 6: studies.scan.levles: unknown key; did you mean levels",
        ),
        ("levels: 8", "levels:", r"line 6: .*levels: has no value"),
        ("levels: 8", "levels: 2.5", r"line 6: .*whole number"),
        ("levels: 8", "title: caf\udce9", r"line 6: .*unknown code page"),
        ("    levels", "\tlevels", r"line 6: .*not tabs"),
        ("step: 2", "stpe: 2", r"line 8: .*order.stpe: unknown key; did you mean step"),
        ("step: 2", "step: 0", r"line 8: .*step must be above 0"),
        ("from: 0", "from: 9", r"line 8: .*order: the range from 9 to 8 is empty"),
        ("step: 2}", "step: 2}\n      endpoint_exponent: 0", r"line 9: .*T diverges"),
        ("step: 2}", "step: 2}\n      delta_max: 8", r"line 7: .*either order or delta_max"),
        ("step: 2}", "step: 2}\n      max_order: {5: 2}", r"line 9: .*sector 5 is not among"),
        ("[2, 4]", "[0, 2]", r"line 3: .*sectors: sector 0 is impossible"),
        ("[2, 4]", "even", r"line 8: .*infinitely many"),
        ("[2, 4]", "evn", r"line 3: .*did you mean even"),
        ("[2, 4]", "[2, 4, 6]", r"line 10: .*continuum: it is solved only for"),
        ("[4]", "[3]", r"line 4: .*sector 3 is not among the sectors"),
        ("    sectors: [2, 4]\n    no_scattering: [4]\n", "", r"sectors: is missing"),
        ("[8, 12]", "8.5", r"line 9: .*resolution: K = 8.5 is a half-integer"),
        ("fock_probabilities", "mass_shift", r"line 11: .*mass_shift: exists for none"),
        ("fock_probabilities", "fock_probability", r"line 11: .*did you mean fock_probabilities"),
        ("fock_probabilities", "wave_function: {cutoffs: 5}", r"line 11: .*5 is not among"),
        ("fock_probabilities", "mass_shift: {points: 5}", r"line 11: .*points: unknown key"),
        ("studies:", "compare: {a: [scna]}\nstudies:", r"line 1: compare.a: .*did you mean scan"),
        (
            "studies:",
            "cluster: {jobs: 2}\nstudies:",
            r"line 1: cluster.jobs: this needs kind: slurm",
        ),
        (
            "studies:",
            "cluster: {kind: slurm, partition: 'a; rm x'}\nstudies:",
            r"cluster.partition",
        ),
        ("levels: 8", "levels: !!python/name:os.system", r"line 6: .*tags"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, message):
    assert old in CLEAN
    with pytest.raises(InputError, match=message):
        parse_config(CLEAN.replace(old, new).encode(errors="surrogateescape"))


def test_only_a_study_that_is_empty_throughout_is_refused():
    text = "studies: {a: {sectors: [5, 8], couplings: 1, polynomial: {delta_max: [4, %d]}}}"
    problems = parse_config((text % 6).encode()).studies["a"].problems["polynomial"]
    assert [(problem.parity, problem.cutoff) for problem in problems] == [("odd", 6)]
    with pytest.raises(InputError, match="no cutoff of the study holds"):
        parse_config((text % 3).encode())


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)
PAST_LIMITS = {
    "size": (CLEAN.encode() + b"#" * 2_000_000, "limit of 1,000,000 bytes"),
    "nesting": (edited("8\n", "[" * 100_000 + "\n"), "levels: nesting is past"),
    "alias bomb": (BOMB.encode(), "a5: with aliases expanded"),
    "aliases": (
        edited("[4]", "[&a 4" + ", *a" * 2000 + "]"),
        "no_scattering: past the limit of 1,000 aliases",
    ),
    "range": (
        edited("[0.001, 0.5, 1.0]", "{from: 0, to: 1, step: 1e-300}"),
        "couplings: the range is past",
    ),
    "ranges": (
        edited("[0.001,", "[" + "{from: 0, to: 9, step: 0.001}, " * 5000),
        "couplings: the list is past",
    ),
    "order": (edited("to: 8", "to: 500"), "order: 122 is outside"),
    "resolution": (edited("[8, 12]", "1e9"), "resolution: K = 1e+09"),
    "states": (
        b"studies: {a: {sectors: [6], couplings: 1, dlcq: {resolution: 2000}}}",
        "resolution: K = 2000 is past",
    ),
    "cutoffs": (
        edited("[8, 12]", "{from: 1, to: 4000, step: 0.5}"),
        "scan: past the limit of 5,000 cutoffs",
    ),
    "solves": (
        edited("[8, 12]", "{from: 4, to: 400}").replace(
            b"0.001,", b"{from: 0, to: 9, step: 0.001},"
        ),
        "couplings: couplings times",
    ),
    "memory": (
        b"studies: {big: {sectors: all, couplings: 1, polynomial: {delta_max: 90}}}",
        "--allow-oversize",
    ),
    "nan": (edited("0.001", ".nan"), "couplings: expected a finite number"),
    "infinity": (edited("to: 8", "to: inf"), "order: expected a finite number"),
    "overflow": (edited("0.001", "1e999"), "couplings: 1e999 is past"),
    "name": (edited("scan", "../scan"), "studies.../scan: is not a plain folder name"),
    "misspelt key": (edited("levels", "levls"), "did you mean levels"),
    "empty range": (edited("from: 0", "from: 9"), "is empty"),
    "sector": (edited("[2, 4]", "[-2]"), "is impossible"),
}


def cap_memory_and_time():
    resource.setrlimit(resource.RLIMIT_DATA, (600_000_000,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (20,) * 2)


@pytest.mark.parametrize("case", PAST_LIMITS)
def test_a_refusal_is_one_cheap_message_and_writes_nothing(case, tmp_path):
    data, message = PAST_LIMITS[case]
    (tmp_path / "config.yaml").write_bytes(data)
    output = Project(tmp_path).run(
        status=2, preexec_fn=cap_memory_and_time, env={"OMP_NUM_THREADS": "1"}
    )
    assert message in output
    assert len(output.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]


@pytest.mark.parametrize(
    "name",
    ["store", "Compare", "report.html", ".work", "a/b", "-rf", "a b", "a.", "=1+1", "", "x" * 99],
)
def test_a_study_needs_a_plain_folder_name_of_its_own(name):
    with pytest.raises(InputError, match=r"line 2: studies.*(plain folder name|is taken)"):
        parse_config(edited("scan", json.dumps(name)))


WORDS = sorted(
    {
        *CLEAN.replace(":", " ").split(),
        "lfcc",
        "delta_max",
        "max_order",
        "cluster",
        "kind",
        "compare",
        "store",
        "cutoffs",
        "wave_function",
        "all",
        "<<",
        "title",
    }
)
scalars = (
    st.sampled_from(WORDS)
    | st.none()
    | st.integers(-2, 30)
    | st.floats()
    | st.text(max_size=4)
    | st.booleans()
)
trees = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=3)
    ),
    max_leaves=8,
)


def reads_or_refuses(data):
    try:
        config = parse_config(data)
    except InputError as error:
        assert str(error)
    else:
        assert Config.model_validate(config.resolved()).resolved() == config.resolved()


@settings(max_examples=500)
@given(st.data(), trees)
def test_generated_settings_never_give_a_traceback(data, tree):
    node = root = yaml.safe_load(CLEAN)
    while isinstance(
        node.get(
            key := data.draw(st.sampled_from([*node, *node, data.draw(st.sampled_from(WORDS))]))
        ),
        dict,
    ) and data.draw(st.integers(0, 9)):
        node = node[key]
    node[key] = tree
    reads_or_refuses(yaml.safe_dump(root).encode())


@settings(max_examples=1000)
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 9),
    st.binary(max_size=4) | st.text("{}[]:,-&*!?|>'\"\\%\n #<U9.", max_size=6).map(str.encode),
)
def test_generated_bytes_never_give_a_traceback(start, length, insert):
    reads_or_refuses(CLEAN.encode()[:start] + insert + CLEAN.encode()[start + length :])


def test_the_published_schema_is_the_model_s_and_accepts_our_files():
    schema = json.loads((ROOT / "docs/config.schema.json").read_text(encoding="utf-8"))
    assert schema == Config.model_json_schema(), "run `make schema`"
    for path in [ROOT / "config.yaml", *ROOT.glob("examples/*.yaml")]:
        jsonschema.validate(yaml.safe_load(path.read_bytes()), schema)
        jsonschema.validate(load_config(path).resolved(), schema)
    jsonschema.validate(SHOWCASE, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(edited("levels", "levls")), schema)
