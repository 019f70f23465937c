"""Our score against the authors', sample by sample."""

from bench.report.analysis.reproduction.scores import Reproduction
from bench.report.figures.style import PAGE, Picture, colour, new_figure
from bench.results.result_set import SCORES, TITLES


def scatter_plots(reproduction: Reproduction) -> Picture | None:
    results = reproduction.results
    paired = [result for result in reproduction.compared if result.pairs is not None]
    scores = [score for score in SCORES if any(result.score == score for result in paired)]
    if not scores:
        return None
    figure = new_figure(f"{results.title}: each sample here and in the authors' run", PAGE, 2.5)
    legend = {}
    for axes, score in zip(figure.subplots(1, len(scores), squeeze=False)[0], scores, strict=True):
        for result in paired:
            if result.score == score and result.pairs is not None:
                method = results.methods.method[result.label]
                dots = {"s": 6, "alpha": 0.6, "linewidths": 0, "rasterized": True, "color": colour(method)}
                legend[method] = axes.scatter(result.pairs.theirs, result.pairs.ours, **dots)
        ends = [*axes.get_xlim(), *axes.get_ylim()]
        limits = min(ends), max(ends)
        axes.plot(limits, limits, color="grey", linewidth=0.6, zorder=0)
        axes.set(title=TITLES[score], xlabel="Theirs", xlim=limits, ylim=limits, aspect="equal")
    figure.axes[0].set_ylabel("Ours")
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend), markerscale=2.5)
    caption = "A dot for each sample, method and budget. A sample that reproduces exactly lies on the diagonal."
    return Picture.of(results.file_name("against_published"), caption, figure)
