"""python -m bench.train experiment=E6 [data_root=DIR] [model.weights=FILE] [model.training.steps=N]

Trains the experiment's model, and saves it where the experiment looks for it, or as model.weights.
An interrupted run resumes from its last checkpoint.
"""

from pathlib import Path

from bench.base import commands


def main(arguments: list[str]) -> int:
    from bench.config.compose import load_config
    from bench.games.model import build_model
    from bench.games.network_model import NetworkModel

    model = build_model(load_config(arguments))
    if not isinstance(model, NetworkModel) or model.training is None:
        raise ValueError("This experiment's model has nothing to train. The stand-ins of E3 to E7, and E5 and E6, do.")
    if model.weights is None and model.weights_source is None:
        raise ValueError("Say where to save the weights: model.weights=FILE")
    destination = Path(model.weights) if model.weights else model.weights_source.destination(model)
    if destination.exists():
        print(f"{destination} already exists, and is kept. To train again, remove it or give model.weights=NEW_FILE.")
        return 0
    from bench.train.loop import train

    train(model, destination)
    print(f"Saved {destination}")
    return 0


if __name__ == "__main__":
    commands.run(main, __doc__)
