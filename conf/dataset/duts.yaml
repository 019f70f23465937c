_target_: datasets.duts.load
root: ${data_root}
about:
  name: duts
  expected: 100
