import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot, rcParams
from matplotlib.figure import Figure

import mevstat as ms
from mevstat.plots.decision import plot_choices, plot_cost_ranges, plot_firmness, plot_ranking
from mevstat.plots.risk import plot_frontier, plot_profit, plot_scenario_gaps
from mevstat.programs.analysis.firmness import Firmness

V = pd.DataFrame({"_rail": [0.0, 2.0, 1.0], "$y$": [0.0, 1.0, np.nan]}, index=["a", "$x$", "c"])


def drawn(plot, result, **options):
    ax = Figure().subplots()
    assert plot(result, ax, **options) is ax
    return ax


def bars(ax):
    return {name.get_text(): bar.get_width() for name, bar in zip(ax.get_yticklabels(), ax.containers[0], strict=True)}


def test_the_bars_are_the_net_values_and_the_margins():
    program = ms.facility_location(V, ms.Logit(), fixed_cost=1.0, max_open=2)
    net = ms.Logit().expected_max(V).rename({"$x$": r"\$x\$"}) - 1
    ranked = bars(drawn(plot_ranking, program.solve()))
    assert ranked == pytest.approx(net.to_dict()) and list(ranked) == [r"\$x\$", "c", "a"]
    assert bars(drawn(plot_cost_ranges, program.cost_ranges()))["a"] == pytest.approx(net["a"] - net["c"])


def test_choices_fill_each_row_and_keep_every_name():
    ax = drawn(plot_choices, ms.facility_location(V, ms.Logit(), opt_out=True).solve())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_rail", r"\$y\$", "(nothing)"]
    assert bars(ax)["c"] == pytest.approx(1 - np.exp(-np.e))
    many = drawn(plot_choices, ms.facility_location(9 * np.eye(12), ms.Logit()).solve())
    for one in (ax, many):
        assert np.sum([part.datavalues for part in one.containers], axis=0) == pytest.approx(1)
    assert sum("of which" in text.get_text() for text in many.texts) == 6


@pytest.mark.parametrize("opt_out", [False, True])
def test_the_density_and_the_atom_hold_all_the_probability(opt_out):
    law = ms.facility_location(V - 2, ms.Logit(), opt_out=opt_out).profit([1, 0, 1])
    ax = drawn(plot_profit, law, tail=0.1)
    t, density = ax.lines[0].get_data()
    assert np.trapezoid(density, t) + (law.atom[1] if opt_out else 0) == pytest.approx(1, abs=2e-3)
    assert any("exactly" in text.get_text() for text in ax.get_legend().get_texts()) == opt_out


def test_the_frontier_the_gaps_and_the_firmness_draw_their_tables():
    program = ms.facility_location(V, ms.Logit(), fixed_cost=1.0)
    frontier, gaps = program.frontier(), program.scenario_gaps([1, 9], repeats=20)
    assert drawn(plot_frontier, frontier).lines[0].get_xydata() == pytest.approx(
        frontier.table[["cvar", "mean"]].values
    )
    assert list(drawn(plot_scenario_gaps, gaps).lines[0].get_ydata()) == list(gaps.table["gap_percent"])
    x, chosen = pd.Series({"a": 1, "b": 0, "c": 0}), pd.Series({"a": 0.75, "b": 0.25, "c": 0.0})
    firm = Firmness(x, 1.0, chosen, pd.DataFrame({"regret": [0, 0, 0, 1]}), 0.0, True)
    assert bars(drawn(plot_firmness, firm)) == {"a": 0.75, "b": 0.25}


def test_without_axes_a_pyplot_figure_is_made_and_the_style_stays():
    before = rcParams["font.size"], rcParams["axes.grid"]
    ax = plot_choices(ms.facility_location(V, ms.Logit(), max_open=0).solve())
    assert ax.figure is pyplot.gcf() and "no choice" in ax.texts[0].get_text()
    assert (rcParams["font.size"], rcParams["axes.grid"]) == before
    pyplot.close(ax.figure)


@pytest.mark.parametrize("plot", [plot_ranking, plot_cost_ranges, plot_firmness, plot_profit, plot_frontier])
def test_the_wrong_result_is_refused(plot):
    with pytest.raises(ms.InputError, match="Pass what program"):
        plot(V)
