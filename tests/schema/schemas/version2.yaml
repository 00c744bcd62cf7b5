treatment: {column: treat, treated: 1, control: 0, randomised: true}
outcome: {column: re78, bounds: [0, 65000]}
covariates:
  age: {bounds: [16, 60], integer: true, complete: true, edges: [20, 25, 30]}
  married: {categories: [no, yes], complete: true}
estimands: [att]
rules:
  - age >= 17 or married == no
