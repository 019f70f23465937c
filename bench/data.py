"""python -m bench.data [data_root=DIR] [experiment=E4] [other overrides]
python -m bench.data check dataset.root=DIR [dataset=coco] [out=DIR] [other overrides]
python -m bench.data fetch data_root=DIR [experiment=E4,E6] [assets=open] [dataset=duts] [check=true] [mirror=URL]

The first lists each experiment's dataset and weights: found, incomplete or missing, and how to obtain what is
lacking. It reads every sample and loads the weights, to check them, and downloads nothing.

The second reads a dataset of your own as a run would. It says what it found and what it passed over, and draws a
few images with their masks.

The third downloads all that needs no registration: weights, COCO, ImageNet-S50's masks and the authors' results.
The same command resumes it.
  assets   open: the data for the open models instead, which are 100 photos of DUTS, and COCO
  dataset  only this one: duts, coco or imagenet_s
  check    true: download what you put there yourself too, to compare it
  mirror   a server of your own that holds the files, under the names that fetch shows
"""

from bench.base import commands


def main(arguments: list[str]) -> int:
    if "fetch" in arguments:
        from bench.fetch.command import fetch

        return fetch([argument for argument in arguments if argument != "fetch"])
    if "check" in arguments:
        from bench.fetch.check import check

        return check([argument for argument in arguments if argument != "check"])
    from bench.fetch.inventory import take_stock

    return take_stock(arguments)


if __name__ == "__main__":
    commands.run(main, __doc__)
