# People fit for a work programme in the 1970s. Earnings are in dollars a year.
treatment: {column: treat, treated: 1, control: 0}
outcome: {column: re78, bounds: [0, 65000]}
covariates:
  age: {bounds: [16, 60], integer: true, complete: true, edges: [20, 25, 30]}
  educ: {bounds: [0, 18], integer: true, complete: true, edges: [9, 12]}
  race: {categories: [black, hispanic, other], complete: true}
  married: {categories: [no, yes], complete: true}
  nodegree: {categories: [no, yes], complete: true}
  re74: {bounds: [0, 65000], complete: true, edges: [1, 5000]}
  re75: {bounds: [0, 65000], complete: true, edges: [1, 5000]}
