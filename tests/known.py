"""Values computed independently of lfpipe, kept as text so that their digits can be counted.

"The prototypes" are separate programs that were written before lfpipe and are not published.
"LCT" is the Mathematica package for lightcone conformal truncation by Anand, Fitzpatrick, Katz,
Khandker, Walters, Xin and others, github.com/andrewliamfitz/LCT.
"""


def agrees(value, text):
    """To 1e-9, or to the last digit but one of a shorter number."""
    return abs(value - float(text)) <= max(1e-9, 10.0 ** (1 - len(text.partition(".")[2])))


# The arguments of polynomial_hamiltonian, the dimension, and the lowest levels by coupling.
# From the prototypes. Their exact and fast routes agree to 1e-12 for sectors 2+4 to order 20, and
# to delta_max = 9; LCT agrees to 1e-11 at delta_max = 20. Higher cutoffs have the fast route alone.
POLYNOMIAL = [
    (
        {"sectors": [2, 4], "order": 0, "no_scattering": [4]},
        2,
        {1.0: "5.84101109883 31.15898890117"},
    ),
    (
        {"sectors": [2, 4], "order": 2, "no_scattering": [4]},
        4,
        {1.0: "3.18524528805 16.58415348441 23.54724198954"},
    ),
    (
        {"sectors": [2, 4], "order": 4, "no_scattering": [4]},
        8,
        {1.0: "2.75218888077 5.09781074644 19.64433338054"},
    ),
    (
        {"sectors": [2, 4], "order": 6, "no_scattering": [4]},
        13,
        {1.0: "2.60184550695 3.71656005736 7.89045638117"},
    ),
    (
        {"sectors": [2, 4], "order": 8, "no_scattering": [4]},
        20,
        {1.0: "2.53531213672 3.18189929242 5.07544822252"},
    ),
    (
        {"sectors": [2, 4], "order": 12, "no_scattering": [4]},
        41,
        {1.0: "2.46981266189 2.76435630583 3.45899653947"},
    ),
    (
        {"sectors": [2, 4], "order": 16, "no_scattering": [4]},
        73,
        {1.0: "2.44434000691 2.61855713578 2.98947018962"},
    ),
    (
        {"sectors": [2, 4], "order": 20, "no_scattering": [4]},
        119,
        {1.0: "2.43217677924 2.54914265725 2.77989922839"},
    ),
    (
        {"sectors": [2, 4], "order": 30, "no_scattering": [4]},
        313,
        {1.0: "2.41964642843 2.47767753179 2.57849126963"},
    ),
    (
        {"sectors": [2, 4], "order": 40, "no_scattering": [4]},
        653,
        {1.0: "2.41547380347 2.45194068368 2.50928198089"},
    ),
    (
        {"sectors": [2, 4], "order": 60, "no_scattering": [4]},
        1937,
        {1.0: "2.41255880288 2.43396443865 2.45942406925"},
    ),
    ({"sectors": [2, 4], "order": 80, "no_scattering": [4]}, 4304, {1.0: "2.41155797895"}),
    ({"sectors": [2, 4], "order": 0}, 2, {1.0: "7.87327079826"}),
    ({"sectors": [1, 3], "order": 0, "no_scattering": [3]}, 2, {1.0: "0.65153077165"}),
    ({"sectors": [1, 3], "order": 0}, 2, {1.0: "0.82859924888"}),
    ({"sectors": [2, 4], "order": 4}, 8, {1.0: "3.94622930600"}),
    ({"sectors": [1, 3], "order": 4, "no_scattering": [3]}, 5, {1.0: "0.60904012259"}),
    ({"sectors": [1, 3], "order": 4}, 5, {1.0: "0.80083642868"}),
    ({"sectors": [2, 4], "order": 16}, 73, {1.0: "3.27910275445"}),
    ({"sectors": [1, 3], "order": 16, "no_scattering": [3]}, 31, {1.0: "0.59887707549"}),
    ({"sectors": [1, 3], "order": 16}, 31, {1.0: "0.79442695874"}),
    (
        {"sectors": [1, 3, 5, 7], "order": 20, "max_order": {5: 12, 7: 6}},
        103,
        {
            1.0: "0.74428863292 8.07802828091 9.07902772624",
            2.0: "0.16839801209 5.23121118234 6.42534498302",
        },
    ),
    ({"sectors": "odd", "delta_max": 5}, 4, {1.0: "0.79242265661 18.71576058982 51.06188309332"}),
    ({"sectors": "even", "delta_max": 5}, 3, {1.0: "4.86694257109 18.16288141565 71.13684267993"}),
    ({"sectors": "odd", "delta_max": 8}, 10, {1.0: "0.77210095042 11.82261868118 18.86595311246"}),
    ({"sectors": "even", "delta_max": 8}, 12, {1.0: "3.66740159353 5.50712849702 11.26537736491"}),
    ({"sectors": "odd", "delta_max": 12}, 37, {1.0: "0.75441032380 9.31098471911 12.03049285012"}),
    ({"sectors": "even", "delta_max": 12}, 40, {1.0: "3.35558872777 4.01747559166 5.42790398016"}),
    (
        {"sectors": "odd", "delta_max": 20},
        310,
        {
            0.0: "1.00000000000 9.13606077658 9.72696094672",
            1.0: "0.73910203344 7.72799726486 8.63072678817",
            2.0: "0.10355306436 4.05018394658 4.87003059537",
        },
    ),
    (
        {"sectors": "even", "delta_max": 20},
        317,
        {
            0.0: "4.02356322727 4.21890369952 4.64930437045",
            1.0: "3.11126018271 3.35019666627 3.76285782528",
            2.0: "1.05547313831 1.28244263480 1.64676654452",
        },
    ),
    ({"sectors": "odd", "delta_max": 30}, 2793, {1.0: "0.730719920 7.165094848 7.567935478"}),
    ({"sectors": "even", "delta_max": 30}, 2811, {1.0: "3.016231110 3.122489971 3.294407029"}),
    ({"sectors": "odd", "delta_max": 34}, 6142, {1.0: "0.728621854 7.051550202 7.363575696"}),
    ({"sectors": "even", "delta_max": 34}, 6168, {1.0: "2.993075759 3.076942594 3.211042502"}),
    ({"sectors": "odd", "delta_max": 40}, 18646, {1.0: "0.726176799 6.930653566 7.159495906"}),
    ({"sectors": "even", "delta_max": 40}, 18692, {1.0: "2.969384647 3.031513158 3.127631718"}),
    (
        {"sectors": [2, 4], "order": 0, "no_scattering": [4], "endpoint_exponent": 0.5},
        2,
        {1.0: "7.80702184957"},
    ),
    (
        {"sectors": [2, 4], "order": 4, "no_scattering": [4], "endpoint_exponent": 0.5},
        8,
        {1.0: "2.74771414631"},
    ),
    (
        {"sectors": [2, 4], "order": 8, "no_scattering": [4], "endpoint_exponent": 0.5},
        20,
        {1.0: "2.53517465032"},
    ),
    (
        {"sectors": [1, 3, 5], "order": 6, "max_order": {5: 4}, "endpoint_exponent": 0.5},
        13,
        {1.0: "0.75817840717"},
    ),
    (
        {"sectors": [2, 4], "order": 0, "no_scattering": [4], "endpoint_exponent": 2},
        2,
        {1.0: "5.36482138117"},
    ),
    (
        {"sectors": [2, 4], "order": 4, "no_scattering": [4], "endpoint_exponent": 2},
        8,
        {1.0: "3.11720740019"},
    ),
    (
        {"sectors": [2, 4], "order": 8, "no_scattering": [4], "endpoint_exponent": 2},
        20,
        {1.0: "2.73822536446"},
    ),
    (
        {"sectors": [1, 3, 5], "order": 6, "max_order": {5: 4}, "endpoint_exponent": 2},
        13,
        {1.0: "0.78739403508"},
    ),
    (
        {"sectors": [2, 4], "order": 20, "no_scattering": [4], "endpoint_exponent": 0.5},
        119,
        {1.0: "2.43527806682"},
    ),
    (
        {"sectors": [2, 4], "order": 40, "no_scattering": [4], "endpoint_exponent": 0.5},
        653,
        {1.0: "2.41694839415"},
    ),
    (
        {"sectors": [2, 4], "order": 20, "no_scattering": [4], "endpoint_exponent": 2},
        119,
        {1.0: "2.49898867725"},
    ),
    (
        {"sectors": [2, 4], "order": 40, "no_scattering": [4], "endpoint_exponent": 2},
        653,
        {1.0: "2.43854794840"},
    ),
]
# The arguments of dlcq_hamiltonian, the dimension, and the lowest level at g = 1.
# From the prototypes. Chabysheva and Hiller's reduced equation and a Fock-space matrix agree to
# 1e-13 up to K = 24, and OpenParticle (github.com/cgustin99/OpenParticle) at K = 4 and 12. A second
# program agrees on the full theory and on antiperiodic boundaries up to K = 16, and none beyond.
DLCQ = [
    ({"sectors": [2, 4], "resolution": 4, "no_scattering": [4]}, 3, "4.19312026816"),
    ({"sectors": [2, 4], "resolution": 6, "no_scattering": [4]}, 5, "3.85315212831"),
    ({"sectors": [2, 4], "resolution": 8, "no_scattering": [4]}, 9, "3.61668990098"),
    ({"sectors": [2, 4], "resolution": 12, "no_scattering": [4]}, 21, "3.33238800463"),
    ({"sectors": [2, 4], "resolution": 16, "no_scattering": [4]}, 42, "3.16670924649"),
    ({"sectors": [2, 4], "resolution": 24, "no_scattering": [4]}, 120, "2.97803526610"),
    ({"sectors": [2, 4], "resolution": 80, "no_scattering": [4]}, 3729, "2.64354855715"),
    ({"sectors": [2, 4], "resolution": 100, "no_scattering": [4]}, 7203, "2.60742128445"),
    ({"sectors": [2, 4], "resolution": 140, "no_scattering": [4]}, 19534, "2.56322806032"),
    ({"sectors": [2, 4], "resolution": 200, "no_scattering": [4]}, 56489, "2.52732188136"),
    ({"sectors": [2, 4], "resolution": 400, "no_scattering": [4]}, 447978, "2.48077220597"),
    ({"sectors": [1, 3], "resolution": 80, "no_scattering": [3]}, 534, "0.63080459176"),
    ({"sectors": [1, 3], "resolution": 200, "no_scattering": [3]}, 3334, "0.61303096597"),
    ({"sectors": "odd", "resolution": 4}, 2, "0.93362702479"),
    ({"sectors": "even", "resolution": 4}, 3, "4.21093316858"),
    ({"sectors": "odd", "resolution": 12}, 37, "0.85263551615"),
    ({"sectors": "even", "resolution": 12}, 40, "3.63203031491"),
    ({"sectors": "odd", "resolution": 16}, 113, "0.83696397547"),
    ({"sectors": "even", "resolution": 16}, 118, "3.53080790309"),
    ({"sectors": "odd", "resolution": 32}, 4163, "0.80653403"),
    ({"sectors": "even", "resolution": 32}, 4186, "3.34772506"),
    ({"sectors": "odd", "resolution": 50}, 102064, "0.79124104"),
    ({"sectors": "even", "resolution": 50}, 102162, "3.26212785"),
    ({"sectors": "odd", "resolution": 60}, 483129, "0.78575716"),
    ({"sectors": "odd", "resolution": 72}, 2696156, "0.78065848"),
    ({"sectors": "even", "resolution": 4, "boundary": "antiperiodic"}, 6, "4.51079393152"),
    ({"sectors": "odd", "resolution": 4.5, "boundary": "antiperiodic"}, 8, "0.81590717407"),
    ({"sectors": "even", "resolution": 10, "boundary": "antiperiodic"}, 64, "3.50858454167"),
    ({"sectors": "odd", "resolution": 10.5, "boundary": "antiperiodic"}, 76, "0.78562272904"),
]
# The full theory's critical coupling, by method, parity and cutoff.
# From the prototypes, as above. A coupling that LCT saved at delta_max = 30 agrees to 3e-9.
CRITICAL = {
    ("polynomial", "odd", 5): "3.001167912",
    ("polynomial", "even", 5): "10.696987869",
    ("polynomial", "odd", 8): "2.640917033",
    ("polynomial", "even", 8): "3.682454064",
    ("polynomial", "odd", 12): "2.353243602",
    ("polynomial", "even", 12): "2.929567426",
    ("polynomial", "odd", 20): "2.124677849",
    ("polynomial", "even", 20): "2.411548587",
    ("polynomial", "odd", 30): "2.003081564",
    ("polynomial", "even", 30): "2.191022995",
    ("polynomial", "odd", 34): "1.972208842",
    ("polynomial", "even", 34): "2.138685764",
    ("polynomial", "odd", 40): "1.935699050",
    ("polynomial", "even", 40): "2.079747302",
    ("dlcq", "odd", 4): "7.358898944",
    ("dlcq", "odd", 12): "3.815401867",
    ("dlcq", "even", 12): "5.270759390",
    ("dlcq", "odd", 16): "3.494115867",
    ("dlcq", "even", 16): "4.451245884",
    ("dlcq", "odd", 32): "2.980912727",
    ("dlcq", "even", 32): "3.451094176",
    ("dlcq", "odd", 50): "2.756537895",
    ("dlcq", "even", 50): "3.102426112",
}
# By order and coupling. From the prototypes; a second program agrees on every row.
LFCC = {
    (0, 0.5): "0.9372337184",
    (0, 1.0): "0.7887188669",
    (2, 0.5): "0.9301245708",
    (2, 1.0): "0.7573839256",
    (4, 0.5): "0.9275794432",
    (4, 1.0): "0.7455004077",
    (8, 0.5): "0.9259179107",
    (8, 1.0): "0.7373376629",
    (16, 0.5): "0.9251813968",
    (16, 1.0): "0.7336133158",
}
# At infinite resolution, by sectors, coupling and quantity.
# From the prototypes' integral equations. Extrapolations of the polynomial basis agree to 1e-5 for
# sectors 2+4 at g = 1, and those of both methods to 1e-7 for 1+3.
CONTINUUM = {
    ((2, 4), 1.0, "mass_squared"): 2.41021153,
    ((2, 4), 1.0, "threshold"): 2.421061158279,
    ((2, 4), 1.2, "mass_squared"): 1.61806232,
    ((2, 4), 1.2, "threshold"): 1.762792670837,
    ((2, 4), 0.5, "threshold"): 3.593208868589,
    ((1, 3), 1.0, "mass_squared"): 0.597425847987,
}
# By delta_max and coupling: P₁, ⟨N⟩, ⟨1/x⟩, the mass shift, and z in both orderings.
# From the prototypes. A second program agrees on every row, and LCT's matrices on P₁.
OBSERVABLES = {
    (5, 1.0): (
        0.99391013034,
        1.01243697060,
        1.11618625553,
        -0.21037033316,
        3.022719330,
        0.721848062,
    ),
    (12, 1.0): (
        0.99169540355,
        1.01712520145,
        1.17036755859,
        -0.25353195143,
        0.726910197,
        0.153844034,
    ),
    (12, 2.0): (
        0.97712946380,
        1.04813606794,
        1.46876439049,
        -1.36789195685,
        0.375173748,
        0.082385843,
    ),
    (20, 1.0): (
        0.99095623052,
        1.01872283704,
        1.20204397776,
        -0.27161603986,
        0.369139642,
        0.078923335,
    ),
    (20, 2.0): (
        0.96980513622,
        1.06450201251,
        1.72014105466,
        -2.10772488620,
        0.103967233,
        0.030566439,
    ),
}
# At delta_max = 20 and g = 1: P₃ and P₅, and the C-function after each of the first even levels.
# From LCT's matrices.
HIGHER_SECTORS = {3: 0.008743188232, 5: 0.000284569153}
C_FUNCTION = [0.03250372, 0.13332677, 0.30225491, 0.51335599]
# The full theory's lowest odd M²/μ² and its equal-time coupling, each with its error, by g. They
# are Borel sums of the equal-time series of Serone, Spada and Villadoro, arXiv:1805.05882.
EQUAL_TIME = {
    0.3: (0.9698842, 1e-6, 0.3010519, 1e-7),
    0.5: (0.922451, 2.2e-5, 0.507235, 2e-6),
    0.6: (0.89117, 7e-5, 0.614466, 7e-6),
    0.8: (0.81222, 3.3e-4, 0.84441, 7e-5),
    1.0: (0.7059, 1.3e-3, 1.1133, 5e-4),
    1.1: (0.6376, 2.4e-3, 1.2769, 1.2e-3),
    1.2: (0.552, 5e-3, 1.481, 4e-3),
    1.3: (0.428, 0.013, 1.793, 0.017),
}
# (M²/(λ/4π), light-front g, its error) on both branches. The masses are from Lorenzo Vitale's fit
# to equal-time Hamiltonian truncation. For ⟨φ²⟩ in the map, the series is held to the vacuum
# energies of Antoine Tilloy's RcmpsCore.jl; the errors compare two ways of holding it.
EQUAL_TIME_CURVE = [
    (0.86793, 0.8872, 0.0004),
    (0.67838, 1.0213, 0.0011),
    (0.54169, 1.1316, 0.0032),
    (0.43855, 1.2171, 0.0050),
    (0.35818, 1.2776, 0.0069),
    (0.29404, 1.3147, 0.0086),
    (0.24192, 1.3307, 0.0097),
    (0.19901, 1.3283, 0.0097),
    (0.16332, 1.3111, 0.0110),
]
TURNING_POINT = (1.332, 0.010)
# From the same series as EQUAL_TIME: the largest g that they reach, and their expansion in g.
END_OF_BRANCH = (1.35, 0.02)
SERIES = (1, 0, -0.411233517, 0.411233517, -0.863648, 2.07624, -5.92125, 18.970, -67.23)
