# @package _global_
# reference/e3 on five more of its images. Their masks are those of DUTS, so only the AUCs can meet the authors' rows.
defaults:
  - /experiment/reference/e3
  - override /dataset: duts
  - _self_

title: "Reference results: E3's AUCs on five more images"
budgets: [100]
only: [ILSVRC2012_val_00031140, ILSVRC2012_val_00036251, ILSVRC2012_val_00043303, ILSVRC2012_val_00046668, ILSVRC2012_val_00049973]
