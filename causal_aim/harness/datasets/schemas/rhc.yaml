# A heart catheter on the first day of intensive care, and death within 30 days.
treatment: {column: rhc}
outcome: {column: death_d30, categories: [0, 1]}
covariates:
  age: {bounds: [18, 105], complete: true}
  sex: {categories: [Male, Female], complete: true}
  race: {categories: [White, Black, Other], complete: true}
  edu: {bounds: [0, 30], complete: true}
  income: {categories: ["Under $11k", "$11-$25k", "$25-$50k", "> $50k"], complete: true}
  insurance_class: {categories: [Private, Medicare, Private & Medicare, Medicaid, Medicare & Medicaid, No insurance], complete: true}
  category: {categories: [ARenalF, MOSF w/Sepsis, COPD, CHF, Coma, MOSF w/Malignancy, Cirrhosis, Lung cancer, Colon cancer], complete: true}
  cat2: {categories: [MOSF w/Sepsis, MOSF w/Malignancy, Coma, Cirrhosis, Lung Cancer, Colon Cancer]}
  carcinoma: {categories: [No, Yes, Metastatic], complete: true}
  no_resus: {categories: [no, yes], complete: true}
  surv2md1: {bounds: [0, 1], complete: true}
  das2d3pc: {bounds: [11, 33], complete: true}
  aps: {bounds: [0, 150], complete: true}
  scoma1: {bounds: [0, 100], complete: true}
  wblc1: {bounds: [0, 100], complete: true}
  meanbp1: {bounds: [0, 200], complete: true}
  weight_kg: {bounds: [0, 200], complete: true}
  hrt1: {bounds: [0, 250], complete: true}
  resp1: {bounds: [0, 80], complete: true}
  temp1: {bounds: [30, 43], complete: true}
  pafi1: {bounds: [0, 800], complete: true}
  alb1: {bounds: [0, 6], complete: true}
  hema1: {bounds: [5, 65], complete: true}
  bili1: {bounds: [0, 40], complete: true}
  crea1: {bounds: [0, 15], complete: true}
  sod1: {bounds: [110, 170], complete: true}
  pot1: {bounds: [1, 9], complete: true}
  paco21: {bounds: [5, 120], complete: true}
  ph1: {bounds: [6.7, 7.8], complete: true}
  amihx: {categories: [0, 1], complete: true}
  cardiohx: {categories: [0, 1], complete: true}
  chfhx: {categories: [0, 1], complete: true}
  chrpulhx: {categories: [0, 1], complete: true}
  dementhx: {categories: [0, 1], complete: true}
  gibledhx: {categories: [0, 1], complete: true}
  immunhx: {categories: [0, 1], complete: true}
  liverhx: {categories: [0, 1], complete: true}
  malighx: {categories: [0, 1], complete: true}
  psychhx: {categories: [0, 1], complete: true}
  renalhx: {categories: [0, 1], complete: true}
  transhx: {categories: [0, 1], complete: true}
  card: {categories: [0, 1], complete: true}
  gastr: {categories: [0, 1], complete: true}
  hema: {categories: [0, 1], complete: true}
  meta: {categories: [0, 1], complete: true}
  neuro: {categories: [0, 1], complete: true}
  ortho: {categories: [0, 1], complete: true}
  renal: {categories: [0, 1], complete: true}
  resp: {categories: [0, 1], complete: true}
  seps: {categories: [0, 1], complete: true}
  trauma: {categories: [0, 1], complete: true}
