import mevstat as ms
from mevstat.programs.form import TwoStage


def program_of(*parts, sense="profit"):
    """A program from a stage, a recourse and perhaps triggers, which no public function would put together."""
    return ms.Program(TwoStage(*parts, sense=sense), ms.Solution)
