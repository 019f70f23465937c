defaults:
  - _self_
  - setup/${assets}/ideal_classifier  # tells the ideal game which images to keep
  - setup: ${assets}/E1  # a dataset and a model
  - assets: stand_in  # or open; or paper, when there is a data_root
  - samples: built_in  # for assets=open. With a data_root they are real, and this names the photos: imagenet_s or duts
  - methods: [bpt, aa, lime, gradcam, idg, lrp, gradshap, gradexpl]
  - protocol: study  # the paper's experiments and the reference results choose paper
  - scores: []  # those whose keys are overridden. The file of any other is read when extra_scores names it
  - experiment: E1
  - launcher: null
  - override hydra/job_logging: bench

task:
  _target_: bench.run.pipeline.run

data_root: null
published: null
against: null
plugins: .
out: null

budgets: ${oc.create:${oc.select:dataset.about.budgets,[100,500,1000]}}
curve_points: ${oc.select:dataset.about.curve_points,101}
only: null
offset: 0
limit: null
shuffle: false
shard: 0/1
grid: null
grid_truth: tile
grid_deals: 1
seed: 0
replacement: grey
score_replacement: null
curves: quantiles
aa_through_shap: false

guide: dinov2  # of the guided methods: one of these, or the dotted path of your own function
guides:
  dinov2:
    _target_: bench.networks.guides.PatchFeatures
    name: facebook/dinov2-small
    revision: null
    patches: 24
  sam:
    _target_: bench.networks.guides.SamMasks
    name: facebook/sam-vit-base
    revision: null
    side: 512
    points: 10
    min_quality: 0.7
    min_stability: 0.75
  saved:
    _target_: methods.saved_guide.SavedGuide
    folder: null
    shows: null

device: auto
engine: auto
precision: float32
batch_size: null
workers: null
overlap: null

figures: true
reference: null
extra_scores: []
scores: {}
leaderboard: false

hydra:
  # Either names the run's folder, as `out` does. Each command keeps its Hydra files and its log there, under logs/.
  run:
    dir: ${out}
  sweep:
    dir: ${out}
  job:
    name: bench
    chdir: false
