"""The types of the pages' path and query parameters."""

from typing import Annotated

from fastapi import Path, Query

from app.services.fields import checked_by
from app.web.months import Month

Number = Annotated[int, Path(ge=1, lt=2**63)]
Position = Annotated[int, Query(ge=0, lt=10**18)]
MonthName = Annotated[str | None, Query(), checked_by(Month.named)]
