# What the default method is held to. A line is a grid of the harness, and its targets for the figures of
# experiments/kit/scoreboard.py. A target of null only shows the figure. ε is 1 and the method is `released`, unless stated.
- case: net
  grid: {datasets: [net], n_rep: 462}
  targets: {coverage: 0.94, width: 1.8, worst_error: 15, typical_error: null}
- case: net, 800 rows
  grid: {datasets: [{name: net, rows: 800}], n_rep: 462}
  targets: {coverage: 0.94, width: 4.5, typical_error: 4.5}
- case: net, curved
  grid: {datasets: [{name: net, shape: curved}], n_rep: 154}
  targets: &net {coverage: 0.94, width: null, worst_error: null}
- case: net, long-tailed outcome
  grid: {datasets: [{name: net, outcome: long_tailed}], n_rep: 154}
  targets: *net
- case: net, yes/no outcome
  grid: {datasets: [{name: net, outcome: yes_no}], n_rep: 154}
  targets: *net
- case: net, 4% treated (ATT)
  grid: {datasets: [{name: net, treated_share: 0.04}], methods: [{name: released, estimands: [ate, att]}], n_rep: 154}
  estimands: {net: att}
  targets: *net

- case: fourteen worlds
  grid:
    datasets: &worlds [k401, cattaneo, rhc, lalonde_cps, smokeban, belts, vietnam, nhefs, nmes, meps, college, fertility, rotterdam, wages]
    methods: &three [{name: released, estimands: [ate, att, ato]}]
    n_rep: 24
  estimands: &overlapping {lalonde_cps: att, rotterdam: ato}  # their arms barely overlap
  targets: {coverage: 0.92, cells_short: 0, width: 1.8, worst_width: 3.5}
- case: fourteen worlds, ε = 0.5 and 4
  grid: {datasets: *worlds, methods: *three, eps: [0.5, 4], n_rep: 16}
  estimands: *overlapping
  targets: {coverage: 0.92, cells_short: 0}
- case: fourteen worlds, a million rows
  grid: {datasets: *worlds, methods: *three, n_rep: 3}
  n: 1000000
  estimands: *overlapping
  targets: {coverage: 0.90, width: 1.3, worst_width: null}
- case: a panel of 3 million rows
  grid: {datasets: [{name: hard, design: panel, n: 3000000}], n_rep: 2}
  targets: {coverage: 0.90, width: 1.3}

- case: a close pair among 8
  grid: {datasets: [{name: hard, design: close_pair, covariates: 8}], n_rep: 30}
  targets: &hard {coverage: 0.90, width: 4}
- case: a close pair among 25
  grid: {datasets: [{name: hard, design: close_pair, covariates: 25}], n_rep: 30}
  targets: *hard
- case: the same, 5,000 rows
  grid: {datasets: [{name: hard, design: close_pair, covariates: 25, n: 5000}], n_rep: 30}
  targets: *hard
- case: a closer pair
  grid: {datasets: [{name: hard, design: closer_pair, covariates: 8}], n_rep: 30}
  targets: *hard
- case: a dozen rare labels
  grid: {datasets: [{name: hard, design: rare_labels, covariates: 20, n: 5000}], n_rep: 30}
  targets: *hard
- case: a step
  grid: {datasets: [{name: hard, design: step}], n_rep: 30}
  targets: *hard
- case: a product of two, 1,500 rows
  grid: {datasets: [{name: hard, design: product_of_two, n: 1500}], n_rep: 30}
  targets: *hard
- case: a product of three
  grid: {datasets: [{name: hard, design: product_of_three}], n_rep: 30}
  targets: *hard
- case: an area as a number
  grid: {datasets: [{name: hard, design: area, n: 5000}], n_rep: 30}
  targets: *hard
- case: a step under weak overlap, ε = 4
  grid: {datasets: [{name: hard, design: scarce_step}], eps: [4], n_rep: 30}
  targets: *hard
- case: 200 sites, as a covariate
  grid: {datasets: &sites [{name: hard, design: sites, n: 10000}], n_rep: 30}
  targets: &within {coverage: 0.92, width: 3}
- case: 200 sites, as strata
  grid: {datasets: *sites, methods: [{name: released, declare: strata}], n_rep: 30}
  targets: *within

- case: a cost that is 99% zero
  grid: {datasets: [{name: hard, design: mostly_zero, n: 5000, covariates: 2}], n_rep: 30}
  targets: &informative {coverage: 0.90, width: null}
- case: a rare yes, as a number
  grid: {datasets: [{name: hard, design: rare_yes_as_number, n: 5000, covariates: 2}], n_rep: 30}
  targets: *informative
- case: bounds a million times too loose
  grid: {datasets: [{name: hard, design: loose_bounds, n: 5000, covariates: 2}], n_rep: 30}
  targets: *informative
- case: 200 sites, 50,000 rows
  grid: {datasets: [{name: hard, design: sites, n: 50000, covariates: 2}], n_rep: 20}
  targets: {coverage: 0.90, width: 3}
- case: a group that is never treated
  grid: {datasets: [{name: hard, design: never_treated, n: 30000, covariates: 2}], n_rep: 20}
  column: group
  targets: {coverage: 0.90, column_named: 0.90}
- case: an arm at one site in six
  grid: {datasets: [{name: hard, design: arm_at_one_site, n: 6000}], n_rep: 10}
  column: site
  targets: {unknown: 0.90, column_named: 0.90}

- case: a weight of 1, or one row a person
  grid:
    datasets: [ihdp, k401, lalonde_cps, smokeban]
    methods: [{name: released, estimands: [ate, att], declare: [null, weights, person]}]
    n_rep: 48
  estimands: {lalonde_cps: att}
  targets: {restated_width: 1.1}
- case: six benchmarks, ε = 0.5 to 5
  grid: {datasets: [ihdp_npci, twins, acic, lalonde, {name: acs, n: 5000}, {name: acs_confounded, n: 5000}], eps: [0.5, 1, 2, 5], n_rep: 20}
  targets: {coverage: 0.92, cells_short: 0, interval_score: 1.2, worse_with_budget: 0}

- case: study, many confounders, weak overlap
  grid: {datasets: [{name: stress, people: [twins, acic], confounders: 60}, {name: stress, selection: 2.5}], n_rep: 20}
  targets: &covers {coverage: 0.92, cells_short: 0}
- case: study, a site with 16 controls
  grid: {datasets: [{name: weak_overlap, extra_effect: [0, 6]}], eps: [1, 4], n_rep: 25}
  targets: {coverage: 0.90, cells_short: 0}
- case: study, and a far larger effect there
  grid: {datasets: [{name: weak_overlap, extra_effect: 18}], eps: [1, 4], n_rep: 25}
  targets: {coverage: null}  # no row shows that effect, so this is the price of the assumption
- case: study, a subgroup that is not named
  grid: {datasets: *worlds, methods: [{name: released, estimands: [ate, subgroup]}], n_rep: 8}
  effects: [subgroup]
  targets: {not_misled: 0.92, unknown: null, width: null}
- case: study, the effect with tables' emphasis
  grid: {datasets: *worlds, methods: [{name: targeted, estimands: [ate, att, ato], emphasis: tables}], n_rep: 8}
  estimands: *overlapping
  targets: {<<: *covers, width: null}
- case: study, arms, outcomes, weights, a panel
  grid: {datasets: [penn, acs_weighted, health_panel], methods: [{name: joint, name_subgroup: true}], n_rep: 20}
  effects: ["*"]
  targets: &joint {not_misled: 0.92, unknown: null, together: 0.92}
- case: study, the same at ε = 30  # where a bias has no noise to hide behind
  grid: {datasets: [penn, acs_weighted, health_panel], methods: [joint], eps: [30], n_rep: 15}
  effects: ["*"]
  targets: {<<: *covers, together: 0.90}
- case: study, uneven weights
  grid: {datasets: [{name: acs_weighted, oversampled: true}, {name: acs_weighted, undersampled: true}], methods: [joint], n_rep: 20}
  effects: ["*"]
  targets: *joint
- case: study, outcomes missing at random
  grid: {datasets: [{name: acs_weighted, blanks: true, n: 50000}], methods: [joint], n_rep: 20}
  effects: ["*"]
  targets: *joint
- case: study, up to 20 rows a person
  grid: {datasets: [{name: health_panel, repeats: 4}], methods: [joint], n_rep: 20}
  effects: ["*"]
  targets: *joint

- case: copies, real rows
  grid: &default {datasets: *worlds, methods: [regressions, &yardsticks {name: regressions, mechanism: [mst, aim], copies: 4}], n_rep: 3}
  rows: real
  targets: &effect {two_way: 1.2, worst_two_way: 1.6, worst_pair: 1.4, held: 0.93, least_held: 0.85, logistic_held: null}
- case: copies, 800 real rows
  grid: {<<: *default, n_rep: 6}
  rows: real
  n: 800
  targets: *effect
- case: copies for tables, real rows
  grid: &tables {datasets: *worlds, methods: [{name: regressions, emphasis: tables}, *yardsticks], n_rep: 3}
  rows: real
  targets: &faithful {two_way: 0.95, worst_two_way: 1.15, worst_pair: 1.1, held: 0.93, least_held: 0.85, logistic_held: null}
- case: copies for tables, 800 real rows
  grid: {<<: *tables, n_rep: 6}
  rows: real
  n: 800
  targets: *faithful
- case: copies' cost, real rows
  grid: &cost
    datasets: *worlds
    methods:
      - {name: targeted, estimands: &all [ate, att, ato]}
      - &bare {name: targeted, estimands: *all, tuning: {histograms: 0.09, balance: 0.01, correlations: 1.0e-6, pairs: 1.0e-6}}
    n_rep: 16
  rows: real
  estimands: *overlapping
  targets: {cost_of_tables: 1.1}
- case: copies' cost, 800 real rows
  grid: *cost
  rows: real
  n: 800
  estimands: *overlapping
  targets: {cost_of_tables: 1.1}
- case: copies' cost for tables, real rows
  grid: &price {datasets: *worlds, methods: [{name: targeted, estimands: *all, emphasis: tables}, *bare], n_rep: 16}
  rows: real
  estimands: *overlapping
  targets: {cost_of_tables: 1.6}
- case: copies' cost for tables, 800 real rows
  grid: *price
  rows: real
  n: 800
  estimands: *overlapping
  targets: {cost_of_tables: 1.6}
- case: copies of k401, least squares
  grid: {datasets: [k401], methods: [{name: regressions, copies: 4}], n_rep: 40}
  rows: real
  targets: {treatment_gap: 0.1}
- case: copies of the worlds, DoubleML
  grid: {datasets: *worlds, methods: [{name: targeted_doubleml, copies: 10}], n_rep: 6}
  targets: {coverage: 0.92, disagreement: 0.5, width: null}

# For judging a finished design, and never for tuning one: --held-back.
- case: held back, other tables
  held_back: true
  grid: {datasets: [{name: net, tables: held_back}], n_rep: 270}
  targets: *net
- case: held back, steps
  held_back: true
  grid: {datasets: [{name: net, shape: steps}], n_rep: 154}
  targets: *net
- case: held back, a product
  held_back: true
  grid: {datasets: [{name: net, shape: product}], n_rep: 154}
  targets: *net
