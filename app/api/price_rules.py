"""Price rules: what is added to the posted prices."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from app.api.dependencies import GRID, AnyRole, Db, DryRun, Now, Operator, WritersDb
from app.api.fields import Body
from app.api.guarded import guarded_router
from app.http.bodies import KIB, BodyLimit
from app.services.administration import price_rules
from app.services.administration.rule_documents import MOST_RULES, RuleDocument
from app.services.settlement.amounts import Amounts

router = guarded_router(GRID, "Prices")

_PEAK = {"start": "17:00", "end": "20:00", "weekdays": [1, 2, 3, 4, 5], "add": "0.1"}
_EXAMPLE: dict[str, Any] = {
    "from": "2025-01-01",
    "import": {"add": "0.12", "periods": [_PEAK]},
    "export": {"factor": 0, "add": "0.08"},
}


class PriceRulesIn(Body):
    model_config = ConfigDict(json_schema_extra={"examples": [{"rules": [_EXAMPLE]}]})

    limit = BodyLimit(1024 * KIB, "Send fewer rules, or fewer periods.")

    rules: list[RuleDocument] = Field(max_length=MOST_RULES, description="With none, customers pay the posted prices.")


class PriceRulesOut(BaseModel):
    rules: list[RuleDocument] = Field(description="Oldest first.")


@dataclass(frozen=True)
class PriceRulesReport(Amounts):
    """What new rules did. They move no money: a closed day keeps its prices until it is resettled."""

    rules: list[RuleDocument]
    open_days: Annotated[list[date], Field(description="The open days that were repriced.")]
    closed_days: Annotated[list[date], Field(description="The closed days that a resettlement would now reprice.")]
    warnings: list[str]
    dry_run: bool


@router.put("/price-rules", response_model_exclude_none=True)
def put_price_rules(
    grid: Operator, body: PriceRulesIn, db: WritersDb, now: Now, dry_run: DryRun = False
) -> PriceRulesReport:
    """Replace the rules that turn posted prices into what customers pay and earn. Open days are repriced."""
    report = price_rules.replace_rules(db, grid, [each.rule() for each in body.rules], dry_run=dry_run, now=now)
    rules = list(map(RuleDocument.of, report.rules))
    return PriceRulesReport(rules, report.open_days, report.closed_days, report.warnings, dry_run)


@router.get("/price-rules", response_model_exclude_none=True)
def get_price_rules(grid: AnyRole, db: Db) -> PriceRulesOut:
    """Read the rules that turn posted prices into what customers pay and earn."""
    return PriceRulesOut(rules=list(map(RuleDocument.of, price_rules.list_rules(db, grid))))
