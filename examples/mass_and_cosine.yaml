# A cosine of weight w beside a mass term of weight 1 − w: see map.png and weights.png.
# w = 0 is the free boson, and w = 1 is sine-Gordon, whose exact masses are in the notes of
# limits.csv. For w < 0 the level reaches zero, on the critical line. For w > 1 there is no vacuum.
studies:
  mass_and_cosine:
    title: mass plus cosine
    potential: {sine_gordon: {from: -2.5, to: 1.5, step: 0.5}}
    sectors: odd
    couplings: {from: 0.1, to: 0.9, step: 0.2}
    levels: 1
    polynomial: {delta_max: {from: 8, to: 18, step: 2}}
    observables: [critical_coupling]
