"""`python -m benchmarks [SECTION ...]` prints the figures of docs/benchmarks.md."""

import argparse

from benchmarks import (
    accuracy,
    curve_limits,
    curves,
    engines,
    library,
    limits,
    mass_and_cosine,
    own_terms,
    phase_shift,
    pipeline,
)

SECTIONS = {
    function.__name__: function
    for module in (
        library,
        engines,
        own_terms,
        curves,
        pipeline,
        accuracy,
        limits,
        curve_limits,
        mass_and_cosine,
        phase_shift,
    )
    for function in module.SECTIONS
}
ON_REQUEST = {
    "largest": pipeline.largest,
    "highest": limits.highest,
    "tuned_ladders": limits.tuned_ladders,
    "phase_shift_ladders": phase_shift.phase_shift_ladders,
}

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS | ON_REQUEST))
chosen = parser.parse_args().sections or list(SECTIONS)
for name in set(chosen) - set(SECTIONS | ON_REQUEST):
    parser.error(f"there is no section {name}")
for name in chosen:
    print(f"\n{name}", flush=True)
    for line in (SECTIONS | ON_REQUEST)[name]():
        print(f"  {line}", flush=True)
