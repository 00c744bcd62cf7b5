# Job training, and earnings in 1975 and 1978. The controls are from a survey.
treatment: {column: treat}
outcome: {column: re78, bounds: [0, 65000], before: re75}
covariates:
  re74: {bounds: [0, 40000], complete: true}
  age: {bounds: [16, 55], integer: true, complete: true}
  educ: {bounds: [0, 18], integer: true, complete: true}
  black: {categories: [0, 1], complete: true}
  hisp: {categories: [0, 1], complete: true}
  marr: {categories: [0, 1], complete: true}
  nodegree: {categories: [0, 1], complete: true}
