_target_: bench.games.anomaly.Anomaly
network: {_target_: bench.networks.architectures.vae_gan.VaeGan, width: 32}
weights: null
source:
  _target_: bench.networks.sources.SuppliedOrKeras
  file: vae_gan_${model.training.category}.pt
  checkpoints: ${model.training.category}_VAE_GAN_30000
  how: For hazelnut, python -m bench.data fetch gets the authors' model. python -m bench.train trains one, given the same overrides.
training:
  _target_: bench.train.vae_gan.MvTec
  root: ${oc.select:dataset.root,null}
  category: ${oc.select:dataset.category,hazelnut}
  steps: 390775  # the authors' 30,000 epochs
  batch_size: 32
  learning_rate: 0.001
  augmentation: 1.0
  seed: 0
about: {name: vae_gan}
