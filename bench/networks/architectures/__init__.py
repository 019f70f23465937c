"""Architectures. These modules import torch."""
