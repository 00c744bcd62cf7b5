# The Pennsylvania reemployment bonus experiment: six offers against none.
treatment: {column: tg, control: 0, treated: [1, 2, 3, 4, 5, 6], randomised: true}
outcomes:
  - {column: log_dur, bounds: [0, 4]}
  - {column: recall, categories: [0, 1]}
covariates:
  female: {categories: [0, 1], complete: true}
  black: {categories: [0, 1], complete: true}
  hispanic: {categories: [0, 1], complete: true}
  dep: {categories: [0, 1, 2], complete: true}
  agelt35: {categories: [0, 1], complete: true}
  agegt54: {categories: [0, 1], complete: true}
  durable: {categories: [0, 1], complete: true}
  nondurable: {categories: [0, 1], complete: true}
  lusd: {categories: [0, 1], complete: true}
  husd: {categories: [0, 1], complete: true}
