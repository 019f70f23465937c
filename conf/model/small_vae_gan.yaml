_target_: bench.games.anomaly.Anomaly
network: {_target_: bench.networks.architectures.vae_gan.VaeGan, width: 8}
weights: null
source: {_target_: bench.train.stand_in.Trained}
training: {_target_: bench.train.vae_gan.GeneratedNuts, steps: 250, batch_size: 4, learning_rate: 0.002, seed: 0}
about: {name: small_vae_gan, stand_in: true}
