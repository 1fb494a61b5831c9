from .field_lines import field_picks as field_picks
from .records import field_records as field_records
from .registry import catalogue as catalogue
from .registry import fetch as fetch
from .synthetic import buried_channel as buried_channel
from .synthetic import layered as layered
from .synthetic import synthetic_picks as synthetic_picks
