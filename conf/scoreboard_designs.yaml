# The lines of the designs, in the form of scoreboard.yaml. `python scripts/scoreboard.py design` runs them alone.
- case: design, surviving five years
  grid: {datasets: [{name: design, design: censored}], n_rep: 100}
  targets: &world {coverage: 0.92, width: 2}
- case: design, a restricted mean
  grid: {datasets: [{name: design, design: censored}], n_rep: 100}
  effects: [restricted_mean]
  targets: *world
- case: design, a hazard ratio
  grid: {datasets: [{name: design, design: censored}], n_rep: 100}
  effects: [log_hazard_ratio]
  targets: *world
- case: design, survival curves
  grid: {datasets: [{name: design, design: censored}], n_rep: 100}
  targets: {band: 0.92}
- case: design, an instrument
  grid: {datasets: [{name: design, design: instrument}], n_rep: 100}
  targets: *world
- case: design, its first stage
  grid: {datasets: [{name: design, design: instrument}], n_rep: 100}
  effects: [first_stage]
  targets: *world
- case: design, a weak instrument
  grid: {datasets: [{name: design, design: weak_instrument}], n_rep: 100}
  targets: {not_misled: 0.92, unknown: null}
- case: design, two cross-sections
  grid: {datasets: [{name: design, design: cross_sections}], n_rep: 100}
  targets: *world
- case: design, a panel of two periods
  grid: {datasets: [{name: design, design: panel}], n_rep: 100}
  targets: *world
- case: design, two periods in one row
  grid: {datasets: [{name: design, design: one_row}], n_rep: 100}
  targets: *world
- case: design, a dose's slope
  grid: {datasets: [{name: design, design: dose}], n_rep: 100}
  targets: *world
- case: design, a banded dose's slope
  grid: {datasets: [{name: design, design: dose_bands}], n_rep: 100}
  targets: *world
- case: design, a dose's top band
  grid: {datasets: [{name: design, design: dose_bands}], n_rep: 100}
  effects: [top_band]
  targets: *world
- case: design, an ordered outcome
  grid: {datasets: [{name: design, design: ordered}], n_rep: 100}
  targets: *world
- case: design, its rare top level
  grid: {datasets: [{name: design, design: ordered}], n_rep: 100}
  effects: [top_level]
  targets: *world
- case: design, 100 clusters
  grid: {datasets: [{name: design, design: clusters}], n_rep: 100}
  targets: *world
- case: design, 12 clusters
  grid: {datasets: [{name: design, design: few_clusters}], n_rep: 400}
  targets: *world
- case: design, a survey's strata
  grid: {datasets: [{name: design, design: survey}], n_rep: 100}
  targets: *world
- case: design, a survey's mean
  grid: {datasets: [{name: design, design: survey}], n_rep: 100}
  effects: [mean]
  targets: *world

- case: design, colon at ε = 2
  grid: {datasets: [colon], eps: [2], n_rep: 100}
  targets: {band: 0.92, width: 2.5, coverage: null}

# The truth and the non-private error are another library's, so the errors are gaps from its answer.
- case: design, colon at ε = 1,000
  grid: {datasets: [colon], eps: [1000], n_rep: 3}
  effects: [ate, restricted_mean, log_hazard_ratio]
  targets: &agrees {worst_error: 0.5, error_off: 0.2}
- case: design, rotterdam_time at ε = 1,000
  grid: {datasets: [rotterdam_time], eps: [1000], n_rep: 3}
  effects: [ate, restricted_mean, log_hazard_ratio]
  targets: *agrees
- case: design, nwtco at ε = 1,000
  grid: {datasets: [nwtco], eps: [1000], n_rep: 3}
  effects: [ate, restricted_mean, log_hazard_ratio]
  targets: *agrees
- case: design, k401_late at ε = 1,000
  grid: {datasets: [k401_late], eps: [1000], n_rep: 3}
  effects: [ate, first_stage]
  targets: *agrees
- case: design, fertility_late at ε = 1,000
  grid: {datasets: [fertility_late], eps: [1000], n_rep: 3}
  effects: [ate, first_stage]
  targets: *agrees
- case: design, thornton_late at ε = 1,000
  grid: {datasets: [thornton_late], eps: [1000], n_rep: 3}
  effects: [ate, first_stage]
  targets: *agrees
- case: design, injury at ε = 1,000
  grid: {datasets: [injury], eps: [1000], n_rep: 3}
  targets: *agrees
- case: design, lalonde_periods at ε = 1,000
  grid: {datasets: [lalonde_periods], eps: [1000], n_rep: 3}
  targets: *agrees
- case: design, nhefs_dose at ε = 1,000
  grid: {datasets: [nhefs_dose], eps: [1000], n_rep: 3}
  targets: *agrees
- case: design, k401_dose at ε = 1,000
  grid: {datasets: [k401_dose], eps: [1000], n_rep: 3}
  targets: *agrees
- case: design, belts_ordered at ε = 1,000
  grid: {datasets: [belts_ordered], eps: [1000], n_rep: 3}
  effects: [ate, any_injury, death]
  targets: *agrees
- case: design, star at ε = 1,000
  grid: {datasets: [star], eps: [1000], n_rep: 3}
  effects: [ate, mean]
  targets: *agrees
- case: design, thornton_villages at ε = 1,000
  grid: {datasets: [thornton_villages], eps: [1000], n_rep: 3}
  effects: [ate, mean]
  targets: *agrees
- case: design, belts_survey at ε = 1,000
  grid: {datasets: [belts_survey], eps: [1000], n_rep: 3}
  effects: [ate, mean]
  targets: *agrees
- case: design, ess at ε = 1,000
  grid: {datasets: [ess], eps: [1000], n_rep: 3}
  effects: [ate, mean]
  targets: *agrees
