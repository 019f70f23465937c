"""Training of the stand-ins, and of the VAE-GAN and the attribute CNN on real data."""
