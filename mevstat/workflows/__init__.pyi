from .api import compare as compare
from .api import fit_choices as fit_choices
from .api import fit_maxima as fit_maxima
from .api import fit_oscillations as fit_oscillations
from .api import predict as predict
from .api import sample as sample
from .api import solve as solve
from .outcome import Outcome as Outcome
