# Collecting an HIV test's result, with an offer of cash as its instrument. The result itself cannot be affected.
treatment: {column: any, received: {column: got}, randomised: true}
outcome: {column: hiv2004, categories: [0, 1]}
covariates:
  age: {bounds: [10, 90], integer: true}
  distvct: {bounds: [0, 6], complete: true}
