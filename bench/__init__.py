"""The benchmark application. Importing it sets the opt-outs, before any library can phone home."""

from bench.environment import prepare_process

prepare_process()
