_target_: datasets.imagenet_s.load
root: ${data_root}
images: null
about:
  name: imagenet_s
  expected: 752
  only_correct: true
