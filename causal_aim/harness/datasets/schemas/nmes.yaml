# Private insurance in old age, and visits to a physician.
treatment: {column: insurance}
outcome: {column: visits, bounds: [0, 100], integer: true}
covariates:
  age: {bounds: [6.5, 11], complete: true}
  gender: {categories: [female, male], complete: true}
  afam: {categories: [no, yes], complete: true}
  employed: {categories: [no, yes], complete: true}
  married: {categories: [no, yes], complete: true}
  medicaid: {categories: [no, yes], complete: true}
  school: {bounds: [0, 18], integer: true, complete: true}
  income: {bounds: [-2, 60], complete: true}
  region: {categories: [midwest, northeast, west, other], complete: true}
  health: {categories: [poor, average, excellent], complete: true}
  chronic: {bounds: [0, 10], integer: true, complete: true}
  adl: {categories: [limited, normal], complete: true}
