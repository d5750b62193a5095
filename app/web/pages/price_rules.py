"""A grid's price rules: the list, a form for one of them, and a chart of the day that results."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Annotated

from fastapi import Query, Response
from pydantic import BaseModel

from app.domain.errors import NotFound, Refusal
from app.domain.ledger import Channel
from app.domain.price_rules import PriceRule, clock_time, rule_on
from app.services.administration import price_rules
from app.services.administration.price_rules import RulesReport
from app.services.fields import LocalDay
from app.web import charts, forms, rule_form
from app.web.rendering import redirect
from app.web.routing import page_router, status_of
from app.web.visits import GRID, Operator, OperatorWriting, Visit

router = page_router(GRID + "/price-rules")


class _Choices(BaseModel):
    """`edited` is the first day of the rule that the form replaces, and `day` the day to chart."""

    edited: LocalDay | None = None
    day: LocalDay | None = None
    preview: bool = False


@router.get("")
def rules_page(
    visit: Operator, edit: Annotated[LocalDay | None, Query()] = None, new: bool = False, saved: bool = False
) -> Response:
    """Show the rule that begins on `edit`, by default today's. A new rule starts as a copy of today's."""
    rules = price_rules.list_rules(visit.db, visit.grid)
    current = rule_on(rules, visit.today) or next(iter(rules), None)
    stored = _beginning_on(rules, edit) if edit else None if new else current
    rule = stored or replace(current or PriceRule(visit.today), first_day=visit.today)
    fields = rule_form.fields_of(rule, visit.show) | {"edited": str(stored.first_day) if stored else ""}
    return _page(visit, rules, fields, rule, saved=saved)


@router.post("")
def save_rule(visit: OperatorWriting) -> Response:
    """Store the form's rule among the others or, as a preview, show what that would do."""
    rules, fields = price_rules.list_rules(visit.db, visit.grid), visit.form.fields
    try:
        choices, rule = forms.parsed(_Choices, fields), rule_form.rule_from(fields, visit.show)
        others = [each for each in rules if each.first_day != choices.edited]
        if any(each.first_day == rule.first_day for each in others):
            raise forms.Faults({"from": "Another rule begins on this day. Edit that one, or choose another day."})
        report = price_rules.replace_rules(
            visit.db, visit.grid, [*others, rule], dry_run=choices.preview, replacing=rules, now=visit.now
        )
    except Refusal as refusal:
        return _page(visit, rules, fields, None, refusal=refusal)
    if choices.preview:
        day = choices.day or max(rule.first_day, visit.today)
        return _page(visit, rules, fields, rule, day, report=report)
    return redirect(visit.at("price-rules", edit=rule.first_day, saved=1))


@router.post("/{day}/remove")
def remove_rule(visit: OperatorWriting, day: LocalDay) -> Response:
    rules = price_rules.list_rules(visit.db, visit.grid)
    others = [each for each in rules if each.first_day != day]
    price_rules.replace_rules(visit.db, visit.grid, others, replacing=rules, now=visit.now)
    return redirect(visit.at("price-rules", saved=1))


def _beginning_on(rules: list[PriceRule], day: date) -> PriceRule:
    for rule in rules:
        if rule.first_day == day:
            return rule
    raise NotFound(f"No price rule begins on {day}. It may have been moved or removed.")


def _page(
    visit: Visit,
    rules: list[PriceRule],
    fields: Mapping[str, str],
    rule: PriceRule | None,
    day: date | None = None,
    *,
    refusal: Refusal | None = None,
    report: RulesReport | None = None,
    saved: bool = False,
) -> Response:
    example = None
    if rule:
        example = price_rules.example_day(visit.db, visit.grid, rule, day or max(rule.first_day, visit.today))
    return visit.page(
        "price_rules",
        status_of(refusal) if refusal else 200,
        rules=rules,
        current=rule_on(rules, visit.today),
        fields={**fields, "day": str(example.day)} if example else fields,
        rows={channel.value: rule_form.filled_rows(fields, channel) for channel in Channel},
        example=example,
        curves=example and charts.paid_and_earned(visit.show, example.day, example.prices),
        refusal=refusal,
        report=report,
        saved=saved,
        clock_time=clock_time,
        spelled=rule_form.spelled,
    )
