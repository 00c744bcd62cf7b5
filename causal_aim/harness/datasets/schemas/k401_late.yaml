# Taking part in a 401(k) plan, with eligibility as its instrument, and net financial assets.
treatment: {column: e401, received: {column: p401}}
outcome: {column: net_tfa, bounds: [-100000, 500000]}
covariates:
  inc: {bounds: [0, 250000], complete: true}
  age: {bounds: [25, 64], integer: true, complete: true}
  educ: {bounds: [0, 18], integer: true, complete: true}
  fsize: {bounds: [1, 15], integer: true, complete: true}
  db: {categories: [0, 1], complete: true}
  hown: {categories: [0, 1], complete: true}
  marr: {categories: [0, 1], complete: true}
  pira: {categories: [0, 1], complete: true}
  twoearn: {categories: [0, 1], complete: true}
