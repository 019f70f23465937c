"""python -m bench.explain: one picture's maps, side by side."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.base.files import safe_name, write_file
from bench.base.schema import label
from bench.config.compose import load_config
from bench.config.settings import whole_number
from bench.games.classifier import Classifier
from bench.games.model import build_model
from bench.run.method import Method
from bench.run.scoring import checked_map
from datasets.pictures import read_image
from datasets.sample import Sample
from methods.contract import Unsupported
from methods.shapbpt.plot import plot_maps

_NAMED_CLASSES = 5


def explain(arguments: list[str]) -> int:
    own = [f"+{argument}" if argument.startswith(("image=", "top=")) else argument for argument in arguments]
    defaults = "model=lite0 dataset=folder methods=[bpt,aa,lime,gradcam] budgets=500 out=outputs/explain +top=1"
    config = load_config([*defaults.split(), *own])
    path, top, out = Path(config["image"]), config["top"], Path(config["out"])
    sample = Sample(path.stem, read_image(path, config["dataset"].get("white")))
    methods, model = Method.all_of(config), build_model(config)
    if not isinstance(model, Classifier):
        raise ValueError("bench.explain needs a classifier as its model")
    game = model.game(sample)
    logits = model.end_outputs(game.image, game.background)[1].astype(float)
    whole_number("top", top, 1, len(logits))
    classes, ranked = model.class_list(len(logits)), np.argsort(-logits).tolist()
    for index in ranked[: max(top, _NAMED_CLASSES)]:
        print(f"{model.probabilities(logits)[index]:6.1%}  {classes.name(index)} ({index})", flush=True)

    for target in [game.target, *(index for index in ranked if index != game.target)][:top]:
        stem, maps = f"{safe_name(path.stem)}_{target}_{safe_name(classes.name(target).replace(' ', '_'))}", {}
        for method in methods:
            try:
                attributions = method.attributions(replace(game, target=target), method.budgets)
                for budget, attribution in zip(method.budgets, attributions, strict=True):
                    maps[label(method.name, budget)] = checked_map(attribution.map, game.image.shape[:2])
            except Unsupported as reason:
                print(f"{method.name} is unsupported: {reason}")
        if not maps:
            raise ValueError("None of the chosen methods applies to this model")
        for name, values in maps.items():
            np.save(content := io.BytesIO(), values)
            write_file(out / f"{stem}_{safe_name(name)}.npy", content.getvalue())
        signs = {label(method.name, budget): method.signed for method in methods for budget in method.budgets}
        figure = plot_maps(game.image, list(maps.values()), list(maps), [signs[name] for name in maps])
        figure.axes[0].set_title(classes.name(target), parse_math=False)
        figure.savefig(content := io.BytesIO(), format="png", dpi=110)
        write_file(out / f"{stem}.png", content.getvalue())
        print(f"Saved {out / stem}.png, and each map beside it as .npy")
    return 0
