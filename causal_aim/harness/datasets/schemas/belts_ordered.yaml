# A seat belt in a crash, and the injury, from none to death.
treatment: {column: seatbelt, treated: belted, control: none}
outcome: {column: injSeverity, categories: [0, 1, 2, 3, 4]}
covariates:
  ageOFocc: {bounds: [16, 100], integer: true}
  sex: {categories: [f, m]}
  occRole: {categories: [driver, pass]}
  yearVeh: {bounds: [1940, 2005], integer: true}
  airbag: {categories: [none, airbag]}
  frontal: {categories: [0, 1]}
  dvcat: {categories: [1-9km/h, 10-24, 25-39, 40-54, 55+]}
