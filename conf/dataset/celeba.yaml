_target_: datasets.celeba.load
root: ${data_root}
first: 400
parts: {Brown_Hair: hair, Eyeglasses: eye_g}
about:
  name: celeba
  expected: 800
