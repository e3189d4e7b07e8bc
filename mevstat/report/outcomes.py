"""What a page says of the law of a profit, where no ranking sets the precision of its amounts."""

from mevstat._core.display import amount, chance, share
from mevstat.plots.risk import plot_profit
from mevstat.programs.analysis.profit import ProfitLaw
from mevstat.report.blocks import Figure, Section


def likely_range(law: ProfitLaw) -> str:
    return " to ".join(amount(end, law.std()) for end in law.interval(0.9))


def risk_figures(law: ProfitLaw, tail: float) -> list[tuple[str, str]]:
    spread = law.std()
    last = ("Standard deviation", amount(spread, spread))
    return [
        (f"Expected {law.sense}", amount(law.mean(), spread)),
        ("Nine times in ten", likely_range(law)),
        (f"Average of the worst {share(tail)}", amount(law.cvar(tail), spread)),
        ("Chance of a loss", chance(law.chance_of_loss())) if law.sense == "profit" and spread else last,
    ]


def risk_section(law: ProfitLaw, tail: float) -> Section:
    section, spread = Section("risk", f"The {law.sense}'s distribution"), law.std()
    if not spread:
        return section
    text = f"This distribution is computed, not simulated. Its standard deviation is {amount(spread, spread)}."
    if law.draws:
        ends = " and ".join(amount(end, spread) for end in law.figures(tail).loc["cvar", ["lower", "upper"]])
        text = (
            f"This distribution is simulated, from {law.draws:,} outcomes. "
            f"With 95 % confidence the average of the worst {share(tail)} lies between {ends}."
        )
    section.blocks.extend([text, Figure.of(plot_profit, law, f"The density of the total {law.sense}", tail=tail)])
    return section
