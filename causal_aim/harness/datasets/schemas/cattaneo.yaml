# Smoking in pregnancy, and birth weight in grams.
treatment: {column: mbsmoke, treated: smoker, control: nonsmoker}
outcome: {column: bweight, bounds: [300, 6000], integer: true}
covariates:
  mage: {bounds: [12, 50], integer: true, complete: true}
  medu: {bounds: [0, 17], integer: true, complete: true}
  mmarried: {categories: [notmarried, married], complete: true}
  fbaby: {categories: [no, yes], complete: true}
  prenatal1: {categories: [no, yes], complete: true}
  alcohol: {categories: [0, 1], complete: true}
  deadkids: {categories: [0, 1], complete: true}
  foreign: {categories: [0, 1], complete: true}
  mhisp: {categories: [0, 1], complete: true}
  mrace: {categories: [0, 1], complete: true}
