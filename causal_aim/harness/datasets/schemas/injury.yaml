# Kentucky's higher cap on high earners' compensation, and the log of an injured worker's weeks on benefit.
treatment: {column: highearn}
period: {column: afchnge, before: 0, after: 1}
outcome: {column: ldurat, bounds: [-2, 6]}
covariates:
  age: {bounds: [10, 100], integer: true}
  male: {categories: [0, 1]}
  married: {categories: [0, 1]}
  hosp: {categories: [0, 1], complete: true}
  indust: {categories: [1, 2, 3]}
  injtype: {categories: [1, 2, 3, 4, 5, 6, 7, 8], complete: true}
