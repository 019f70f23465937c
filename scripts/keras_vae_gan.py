"""TensorFlow's side of scripts/check_vae_gan.py: python keras_vae_gan.py FOLDER WIDTH [THEIR_FOLDER]

It builds the authors' VAE-GAN in Keras 2 with random weights, saves its three checkpoints in FOLDER,
and records its outputs on FOLDER/images.npy. The authors' WIDTH is 32; the tests'
fixture, keras_vae_gan.zip, has 2. It imports nothing of this project.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf
import tf_keras as keras
from tf_keras import layers

_THEIR_NAME = "hazelnut_VAE_GAN_30000"


def convolution(filters: int, kernel: int = 3, stride: int = 1) -> Any:
    return layers.Conv2D(filters, kernel, stride, "same", activation="relu")


def chain(shape: tuple[int, ...], steps: list[Any]) -> tuple[Any, Any]:
    inputs = outputs = keras.Input(shape)
    for step in steps:
        outputs = step(outputs)
    return inputs, outputs


def encoder(width: int) -> Any:
    steps = []
    for filters in (width, 2 * width, 4 * width):
        steps += [convolution(filters, 3, 2), layers.BatchNormalization()]
    steps += [convolution(8 * width, 3, 2), layers.Flatten(), layers.Dense(160, "tanh")]
    inputs, features = chain((128, 128, 3), steps)
    return keras.Model(inputs, [layers.Dense(32, name=name)(features) for name in ("z_mean", "z_log_var")])


def decoder(width: int) -> Any:
    steps = [layers.Dense(8 * 8 * 2 * width, "relu"), layers.Reshape((8, 8, 2 * width))]
    for filters in (8 * width, 4 * width, 2 * width, width):
        steps += [layers.Conv2DTranspose(filters, 2, 2, "same", activation="relu"), convolution(filters)]
        steps += [layers.BatchNormalization()] if filters > width else []
    return keras.Model(*chain((32,), [*steps, layers.Conv2DTranspose(3, 3, 1, "same", activation="sigmoid")]))


def discriminator(width: int) -> Any:
    steps = [convolution(4 * width, 8, 2), layers.MaxPool2D(), layers.BatchNormalization()]
    steps += [convolution(2 * width, 5, 2), layers.MaxPool2D(), layers.BatchNormalization()]
    steps += [convolution(width, 4, 2), layers.Flatten(), layers.Dense(128, "relu"), layers.Dense(1, "sigmoid")]
    return keras.Model(*chain((128, 128, 3), steps))


def randomise(model: Any, rng: np.random.Generator) -> None:
    """Biases and batch statistics too, and kernels large enough for the signal to reach the output.

    A kernel takes two values only, so that the test fixture compresses.
    """
    for variable in model.weights:
        if "kernel" in variable.name:
            inputs = variable.shape[-1] if "transpose" in variable.name else np.prod(variable.shape[:-1])
            variable.assign(np.sign(variable) * (1.5 / inputs) ** 0.5)
        else:
            centre = 1 if "gamma" in variable.name or "variance" in variable.name else 0
            variable.assign(centre + rng.uniform(-0.2, 0.2, variable.shape))


def main(folder: Path, width: int, theirs: Path | None = None) -> None:
    keras.utils.set_random_seed(0)
    images, rng = np.load(folder / "images.npy"), np.random.default_rng(0)
    parts = {"encoder": encoder(width), "decoder": decoder(width), "discriminator": discriminator(width)}
    for name, model in parts.items():
        randomise(model, rng)
        model.save_weights(str(folder / f"random_{name}"))
    mean, log_variance = parts["encoder"](images)
    outputs = {"mean": mean, "log variance": log_variance, "reconstruction": parts["decoder"](mean)}
    outputs["discriminator"] = parts["discriminator"](images)
    if theirs:
        listings = {
            name: [
                tf.train.list_variables(str(prefix))
                for prefix in (folder / f"random_{name}", theirs / f"{_THEIR_NAME}_{name}")
            ]
            for name in parts
        }
        (folder / "variables.json").write_text(json.dumps(listings))
        real = parts["discriminator"]
        real.load_weights(str(theirs / f"{_THEIR_NAME}_discriminator")).assert_consumed()
        real.layers[-1].activation = keras.activations.linear  # a saturated sigmoid would hide a difference
        outputs["their discriminator"] = real(images)
    np.savez(folder / "outputs.npz", **{name: value.numpy() for name, value in outputs.items()})


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), *map(Path, sys.argv[3:]))
