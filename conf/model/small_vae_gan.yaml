_target_: bench.models.anomaly.Anomaly
network: {_target_: bench.models.networks.vae_gan.VaeGan, width: 8}
weights: null
source: {_target_: bench.models.weights.Trained}
training: {_target_: bench.train.vae_gan.GeneratedNuts, steps: 250, batch_size: 4, learning_rate: 0.002, seed: 0}
about: {name: small_vae_gan, stand_in: true}
