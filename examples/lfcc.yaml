# The lowest odd level from coupled cluster, beside two Fock truncations and the full theory.
studies:
  lfcc:
    title: LFCC
    couplings: &couplings {from: 0, to: 1.8, step: 0.1}
    lfcc: {order: &orders {from: 4, to: 16, step: 2}}
  one_three:
    title: sectors 1+3
    sectors: [1, 3]
    couplings: *couplings
    levels: 1
    polynomial: {order: *orders}
  one_three_five:
    title: sectors 1+3+5
    sectors: [1, 3, 5]
    couplings: *couplings
    levels: 1
    polynomial: {order: *orders}
  full:
    title: full theory
    sectors: odd
    couplings: *couplings
    levels: 1
    polynomial: {delta_max: {from: 12, to: 24, step: 2}}

compare:
  lfcc_and_fock: [lfcc, one_three, one_three_five, full]
