_target_: datasets.folder.load
root: null
about:
  name: folder
  detail: ${dataset.root}
