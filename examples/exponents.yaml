# The paper's problem under four weights (x₁⋯x_N)^α, and its answer at infinite resolution.
studies:
  exact:
    <<: &problem {sectors: [2, 4], no_scattering: [4], couplings: 1.0, levels: 1}
    title: infinite resolution
    continuum: true
  half:
    <<: *problem
    title: α = 0.5
    polynomial: {order: &orders {from: 6, to: 24, step: 2}, endpoint_exponent: 0.5}
  three_quarters:
    <<: *problem
    title: α = 0.75
    polynomial: {order: *orders, endpoint_exponent: 0.75}
  one:
    <<: *problem
    title: α = 1
    polynomial: {order: *orders}
  two:
    <<: *problem
    title: α = 2
    polynomial: {order: *orders, endpoint_exponent: 2}

compare:
  exponents: [half, three_quarters, one, two, exact]
