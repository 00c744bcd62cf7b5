# Health insurance, and visits to a pharmacy.
treatment: {column: insurance}
outcome: {column: pharvis, bounds: [0, 60], integer: true}
covariates:
  age: {bounds: [0, 5]}
  sex: {categories: [female, male]}
  educ: {bounds: [0, 12], integer: true}
  lnhhexp: {bounds: [0, 7]}
  illness: {bounds: [0, 10], integer: true}
  actdays: {bounds: [0, 60], integer: true}
  illdays: {bounds: [0, 60], integer: true}
  injury: {categories: [0, 1]}
  married: {categories: [0, 1]}
