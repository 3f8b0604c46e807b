# The mass of φ⁴'s particle at strong coupling, through the turning point of the light-front
# coupling and onto the returning branch. The figure is results/curve/mass_curve.png.
studies:
  curve:
    title: φ⁴ theory with the tuned counterterm
    sectors: odd
    tune: {mass_ratio: [0.7, 0.4, 0.3, 0.22, 0.18]}   # M²/(λ/4π)
    levels: 1
    vectors: needed
    polynomial:
      delta_max: {from: 12, to: 44, step: 2}
      counterterm: tuned
    observables:
      # It gives the equal-time coupling. Lower cutoffs do not enter the limit.
      - mass_shift: {cutoffs: {from: 20, to: 44, step: 2}}
