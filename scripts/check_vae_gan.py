"""python -m scripts.check_vae_gan python=PYTHON [theirs=DIR]

Checks the import of the authors' VAE-GAN, with TensorFlow as the oracle. Exits with 1 if anything differs.
  python   an interpreter that has tensorflow-cpu and tf-keras, in an environment of its own
  theirs   a folder with the authors' three .index files and their discriminator's data
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import torch

from bench.base import commands
from bench.config.compose import load_config
from bench.games.model import build_model
from bench.networks.architectures.vae_gan import VaeGan
from bench.networks.keras_import.layers import import_part
from datasets import photos

_TOLERANCE = 1e-5  # of 1, or of the largest output if that is larger


def main(arguments: list[str]) -> int:
    options = commands.parse(arguments, {"python": None, "theirs": None})
    if options["python"] is None:
        raise ValueError("Name an interpreter that has TensorFlow: python=PATH")
    images = np.stack([entry.load().resized(128).image for entry in photos.load()]).astype(np.float32) / 255
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        np.save(folder / "images.npy", images)
        script = str(Path(__file__).with_name("keras_vae_gan.py"))
        subprocess.run([options["python"], script, scratch, "32", *filter(None, [options["theirs"]])], check=True)
        expected = dict(np.load(folder / "outputs.npz"))
        listings = json.loads((folder / "variables.json").read_text()) if options["theirs"] else {}
        network = build_model(load_config(["experiment=E6", "model=vae_gan", f"model.weights={folder}"])).module
    passed = []
    for part, (built, real) in listings.items():
        passed.append(built == real)
        print(f"{part}: the Keras model's variables {'match' if passed[-1] else 'DIFFER from'} their {len(real)}")
    for name, output in _our_outputs(network, images, options["theirs"]).items():
        difference, largest = np.abs(output - expected[name]).max(), np.abs(expected[name]).max()
        passed.append(difference <= _TOLERANCE * max(1, largest))
        spread = np.ptp(expected[name], axis=0).max()
        print(
            f"{name}: differs by {difference:.1e}; values reach {largest:.3g} and vary by {spread:.2g} between images"
        )
    print("Passed." if all(passed) else "FAILED.")
    return int(not all(passed))


@torch.no_grad()
def _our_outputs(network: VaeGan, images: np.ndarray, theirs: str | None) -> dict[str, np.ndarray]:
    batch = torch.from_numpy(images).permute(0, 3, 1, 2)
    features = network.encoder(batch)
    outputs = {
        "mean": network.mean(features),
        "log variance": network.log_variance(features),
        "reconstruction": network(batch).permute(0, 2, 3, 1),
        "discriminator": network.discriminator(batch).sigmoid(),
    }
    if theirs:
        import_part(network, "discriminator", next(Path(theirs).glob("*_discriminator.index")))
        outputs["their discriminator"] = network.discriminator(batch)
    return {name: output.numpy() for name, output in outputs.items()}


if __name__ == "__main__":
    commands.run(main, __doc__)
