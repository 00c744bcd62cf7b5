# A trial of chemotherapy after surgery for colon cancer, and days until death.
treatment: {column: rx, treated: [Lev+5FU, Lev], control: Obs, randomised: true}
outcome: {column: time, bounds: [0, 3650], integer: true, event: {column: status}}
covariates:
  age: {bounds: [18, 90], integer: true, complete: true}
  sex: {categories: [0, 1], complete: true}
  obstruct: {categories: [0, 1], complete: true}
  perfor: {categories: [0, 1], complete: true}
  adhere: {categories: [0, 1], complete: true}
  nodes: {bounds: [0, 40], integer: true}
  differ: {categories: [1, 2, 3]}
  extent: {categories: [1, 2, 3, 4], complete: true}
  surg: {categories: [0, 1], complete: true}
