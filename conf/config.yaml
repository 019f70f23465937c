defaults:
  - _self_
  # A choice may depend on those below it, and on a dataset named on the command line.
  - model@ideal_classifier: ${if_equal:${oc.select:dataset,unset},imagenet_s,resnet50,${if_equal:${assets},paper,resnet50,lite0}}
  - model: ${if_equal:${assets},paper,resnet50,lite0}
  - dataset: ${if_equal:${assets},paper,imagenet_s,photos}
  - assets: stand_in
  - protocol: paper
  - methods: [bpt, aa, lime, gradcam, idg, lrp, gradshap, gradexpl]
  - experiment: E1
  - launcher: null

task:
  _target_: bench.run.run

data_root: null
published: null
plugins: .
out: null

budgets: ${oc.select:dataset.about.budgets,[100,500,1000]}
curve_points: ${oc.select:dataset.about.curve_points,101}
limit: null
shuffle: false
shard: 0/1
seed: 0
replacement: grey

device: auto
engine: auto
precision: float32
batch_size: null
workers: null

figures: true
extra_scores: []

hydra:
  output_subdir: null
  job:
    chdir: false
  job_logging: {version: 1, disable_existing_loggers: false}
