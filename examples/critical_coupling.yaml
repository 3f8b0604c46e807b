# The full theory up to Δmax = 40, with DLCQ beside it: the lowest levels and the critical coupling.
studies:
  full:
    title: The full theory
    sectors: all
    couplings: [0.5, 1.0, 1.5]
    levels: 1
    polynomial:
      delta_max: {from: 10, to: 40, step: 2}
    dlcq:
      resolution: {from: 12, to: 52, step: 4}
    observables: [critical_coupling]
