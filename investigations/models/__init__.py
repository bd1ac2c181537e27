"""Nothing here is ever deleted, but for a person's place on a team. What may change is recorded in a `Step`."""

from investigations.models.exhibits import Exhibit, KeptFile
from investigations.models.investigations import Investigation, Reading, Step, checksum_of
from investigations.models.reports import Filing, Report, Venue

__all__ = ["Exhibit", "Filing", "Investigation", "KeptFile", "Reading", "Report", "Step", "Venue", "checksum_of"]
