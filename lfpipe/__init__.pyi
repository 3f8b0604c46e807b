from .errors import (
    ConvergenceError as ConvergenceError,
    DamageError as DamageError,
    InputError as InputError,
    LfpipeError as LfpipeError,
)
from .fock.counting import count_polynomials as count_polynomials
from .limits.equal_time import equal_time_coupling as equal_time_coupling
from .limits.laws import extrapolate as extrapolate
from .limits.limit import Limit as Limit
from .limits.limit_array import LimitArray as LimitArray
from .methods.continuum.equations import (
    ContinuumSolution as ContinuumSolution,
    solve_continuum as solve_continuum,
)
from .methods.dlcq.operator import dlcq_hamiltonian as dlcq_hamiltonian
from .methods.lfcc.branch import LfccSolution as LfccSolution, solve_lfcc as solve_lfcc
from .methods.polynomial.engines import polynomial_hamiltonian as polynomial_hamiltonian
from .notebook import SolvedStudy as SolvedStudy, study as study
from .observables.correlator import correlator as correlator
from .observables.field_mixing import FieldMixing as FieldMixing, field_mixing as field_mixing
from .observables.fock_probabilities import fock_probabilities as fock_probabilities
from .observables.form_factor import form_factor as form_factor
from .observables.mass_shift import mass_shift as mass_shift
from .observables.matrix_element import matrix_element as matrix_element
from .observables.parton_distribution import parton_distribution as parton_distribution
from .observables.parton_moments import parton_moments as parton_moments
from .observables.perturbation_series import perturbation_series as perturbation_series
from .observables.phase_shift import phase_shift as phase_shift
from .observables.spectral_density import (
    SpectralDensity as SpectralDensity,
    spectral_density as spectral_density,
)
from .observables.wave_function import wave_function as wave_function
from .pipeline.reading import Run as Run, open_run as open_run
from .polynomials.gram_schmidt import (
    OrthonormalPolynomials as OrthonormalPolynomials,
    orthonormal_polynomials as orthonormal_polynomials,
)
from .polynomials.symmetric import (
    SymmetricPolynomial as SymmetricPolynomial,
    elementary_products as elementary_products,
)
from .solvers.spectrum import (
    Spectrum as Spectrum,
    State as State,
    critical_coupling as critical_coupling,
    solve as solve,
)
from .solvers.tuning import coupling_for_mass as coupling_for_mass
from .theory.hamiltonian import Hamiltonian as Hamiltonian
from .theory.one_body import one_body as one_body

__version__: str
