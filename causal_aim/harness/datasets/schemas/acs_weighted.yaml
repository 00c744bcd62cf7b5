# Adults' schooling, and their income, their nearness to poverty and their owning a home.
treatment: {column: schooling, control: school, treated: [college, degree]}
outcomes:
  - {column: PINCP, bounds: [0, 300000]}
  - {column: near_poverty, categories: [false, true]}
  - {column: owner, categories: [false, true]}
weights: {column: PWGTP, bounds: [0, 2000]}
covariates:
  AGEP: {bounds: [25, 99], integer: true, complete: true}
  SEX: {categories: [1, 2], complete: true}
  HISP: {categories: [0, 1, 2, 3, 4], complete: true}
  RAC1P: {categories: [1, 2, 3, 4, 5, 6, 7, 8, 9], complete: true}
  log_density: {bounds: [0, 12], complete: true}
  DREM: {categories: [1, 2], complete: true}
  DEAR: {categories: [1, 2], complete: true}
