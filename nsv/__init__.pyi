from . import inversion as inversion
from . import traveltime as traveltime
from .core.errors import NsvError as NsvError
from .core.errors import NsvWarning as NsvWarning
from .core.gathers import gathers as gathers
from .core.lines import along_line as along_line
from .core.models import model as model
from .core.picks import picks as picks
from .core.store import load as load
from .core.store import save as save
from .core.surveys import survey as survey
from .io.picks import read_picks as read_picks
from .io.picks import write_picks as write_picks

__version__: str
