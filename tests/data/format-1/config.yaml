# The run beside this file was stored in format 1. Never write it again: later versions must open it.
studies:
  tiny:
    sectors: odd
    couplings: 1
    polynomial: {delta_max: 5}
    dlcq: {resolution: 4}
    lfcc: {order: 0}
    observables: [fock_probabilities]
