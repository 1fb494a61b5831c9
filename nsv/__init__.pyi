from . import ct as ct
from . import datasets as datasets
from . import inversion as inversion
from . import io as io
from . import labs as labs
from . import picking as picking
from . import processing as processing
from . import refraction as refraction
from . import statics as statics
from . import traveltime as traveltime
from . import viz as viz
from . import waves as waves
from . import widgets as widgets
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
from .io.records import read_gathers as read_gathers
from .io.segy import write_gathers as write_gathers

__version__: str
