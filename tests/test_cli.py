import ast
import inspect
import subprocess
import sys

import lfpipe
from lfpipe.pipeline.config.load import parse_config
from tests.runs import Project

API = """
ContinuumSolution ConvergenceError DamageError FieldMixing Hamiltonian InputError LfccSolution
LfpipeError Limit OrthonormalPolynomials Run SpectralDensity Spectrum State SymmetricPolynomial
count_polynomials critical_coupling dlcq_hamiltonian elementary_products extrapolate field_mixing
fock_probabilities mass_shift open_run orthonormal_polynomials parton_distribution
polynomial_hamiltonian solve solve_continuum solve_lfcc spectral_density wave_function
LimitArray correlator matrix_element one_body parton_moments phase_shift
coupling_for_mass equal_time_coupling form_factor perturbation_series SolvedStudy study"""


def test_the_released_names_are_all_there_and_documented():
    assert lfpipe.__all__ == sorted(API.split())
    for name in lfpipe.__all__:  # by the source, since a dataclass makes up a docstring
        assert ast.get_docstring(ast.parse(inspect.getsource(getattr(lfpipe, name))).body[0]), name


def test_help_and_version_load_no_heavy_library():
    for option, text in (("--help", "Exit status"), ("--version", lfpipe.__version__)):
        command = [sys.executable, "-X", "importtime", "-m", "lfpipe", option]
        answer = subprocess.run(command, capture_output=True, text=True, check=True)
        assert text in answer.stdout
        assert not any(name in answer.stderr for name in ("numpy", "pydantic", "snakemake"))


def test_init_writes_a_file_whose_commented_lines_work_and_never_overwrites(tmp_path):
    project, path = Project(tmp_path), tmp_path / "config.yaml"
    project.command("init")
    head, _, tail = path.read_text(encoding="utf-8").partition("to try it.\n")
    text = (
        head + "\n" + "".join(line.replace("# ", "", 1) for line in tail.splitlines(keepends=True))
    )
    assert list(parse_config(text.encode()).studies) == ["two_four", "full"]
    path.write_text("mine")
    assert "exists" in project.command("init", status=2)
    assert path.read_text() == "mine"


def test_plan_in_an_empty_folder_describes_the_shipped_study_and_writes_nothing(tmp_path):
    output = Project(tmp_path).command("plan")
    assert "56,489" in output
    assert "Peak memory" in output
    assert not list(tmp_path.iterdir())


def test_missing_files_are_refused(tmp_path):
    assert "cannot read the configuration" in Project(tmp_path).run("absent.yaml", status=2)
    assert "there is no store" in Project(tmp_path).command("verify", status=2)
