# An offer of cash, and collecting an HIV test's result, in Malawi's villages.
treatment: {column: any, randomised: true}
outcome: {column: got, categories: [0, 1]}
cluster: {column: villnum}
covariates:
  age: {bounds: [10, 90], integer: true}
  distvct: {bounds: [0, 6], complete: true}
