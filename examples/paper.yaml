# From nothing to the four figures and the table of a two-column page:
#   lfpipe run examples/paper.yaml
#   pdflatex examples/paper.tex      # twice, for the references
figures:
  width: 3.4       # inches
  font_size: 8     # points
  titles: false
  limit_lines: true
  panels: {limits: 1, convergence: 2}

studies:
  full:
    title: The particle of φ⁴ theory
    sectors: odd
    couplings: {from: 0.2, to: 1.4, step: 0.2}
    levels: 1
    polynomial: {delta_max: {from: 12, to: 32, step: 2}}
    dlcq: {resolution: {from: 16, to: 44, step: 4}}
    observables:
      - parton_distribution: {couplings: 0.6}
      - correlator: {couplings: 1.0, operators: phi, q2: {from: 0, to: 1.5, step: 0.1}}

  two_four:
    sectors: [2, 4]
    no_scattering: [4]
    couplings: 1
    levels: 1
    polynomial: {order: {from: 8, to: 40, step: 2}}
    dlcq: {resolution: [24, {from: 80, to: 160, step: 10}]}
