"""Give each guided method the config of its guide, in place of that guide's name."""

from typing import Any

from bench.base.messages import suggest
from bench.base.schema import Spec


def choose_guides(config: dict[str, Any]) -> None:
    """A method is guided if its `inputs` list `guide`. Its own key `guide` goes before the run's."""
    guides = config.pop("guides", {})
    if "guide" in config:
        config["guide"] = _spec_of(config["guide"], guides, "guide")
    for key, method in config["methods"].items():
        if isinstance(method.get("inputs"), list) and "guide" in method["inputs"]:
            method["guide"] = _spec_of(method.get("guide") or config.get("guide"), guides, f"methods.{key}.guide")


def _spec_of(chosen: Any, guides: dict[str, Spec], config_key: str) -> Spec:
    """`chosen` is a key of `guides`, the dotted path of a function, or a config of its own."""
    if isinstance(chosen, str) and chosen in guides:
        chosen, config_key = guides[chosen], f"guides.{chosen}"
    elif isinstance(chosen, str) and "." in chosen and all(part.isidentifier() for part in chosen.split(".")):
        chosen = {"_target_": chosen}
    elif not isinstance(chosen, dict):
        choices = f"Choose from {', '.join(guides)}, or name a function of the image, as in my_guides.depth."
        raise ValueError(f"{config_key}: there is no guide {chosen!r}.{suggest(str(chosen), list(guides))} {choices}")
    if not isinstance(chosen, dict) or "_target_" not in chosen:
        raise ValueError(f"{config_key} needs a _target_: the function to call, as module.function")
    return chosen
