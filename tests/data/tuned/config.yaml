# The second release stored the run beside this file. Never write it again: later ones must open it.
studies:
  tuned:
    sectors: all
    tune: {parity: even, mass_squared: 4}
    levels: 1
    polynomial: {delta_max: 4}
    observables: [mass_shift]
  paper:
    sectors: [2, 4]
    no_scattering: 4
    couplings: 1
    levels: 1
    polynomial: {order: 0}
    continuum: true
    observables: [critical_coupling]
