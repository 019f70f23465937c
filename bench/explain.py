"""python -m bench.explain image=photo.jpg ['methods=[bpt,aa,lime,gradcam]'] [budgets=500] [top=1] [out=DIR]

Names the model's top classes, or its detections, and draws the chosen methods side by side, as PNG and .npy.
  top            how many of the top classes, or detections, to explain
  model.target   a class to explain instead, by name, WordNet id or index
  model.box      one detection: its rank from 0, or [x0,y0,x1,y1]
The model is EfficientNet-Lite0, which works offline. assets=open takes ResNet50, experiment= takes that
experiment's model, and model= names any other.
"""

from bench.base import commands


def main(arguments: list[str]) -> int:
    if not any(argument.startswith("image=") for argument in arguments):
        raise ValueError("Name the picture: python -m bench.explain image=photo.jpg")
    from bench.cli.explain import explain

    return explain(arguments)


if __name__ == "__main__":
    commands.run(main, __doc__)
