# A ban on smoking at work, and whether the worker smokes.
treatment: {column: ban}
outcome: {column: smoker, categories: [no, yes]}
covariates:
  age: {bounds: [18, 90], integer: true, complete: true}
  gender: {categories: [male, female], complete: true}
  afam: {categories: [no, yes], complete: true}
  hispanic: {categories: [no, yes], complete: true}
  education: {categories: [hs drop out, hs, some college, college, master], complete: true}
