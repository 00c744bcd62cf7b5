# Households in a 1991 survey, whose respondent was 25 to 64 years old. Money is in dollars.
treatment: {column: eligible, treated: yes, control: no}
outcome: {column: assets, bounds: [-100000, 500000]}
covariates:
  income: {bounds: [10000, 200000], complete: true}
  age: {bounds: [25, 64], integer: true, complete: true}
  family_size: {bounds: [1, 15], integer: true, complete: true}
  married: {categories: [no, yes], complete: true}
  male: {categories: [no, yes], complete: true}
  has_ira: {categories: [no, yes], complete: true}
