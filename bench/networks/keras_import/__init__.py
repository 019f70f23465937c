"""The authors' VAE-GAN, from the checkpoints that Keras 2 wrote. TensorFlow is not needed."""
