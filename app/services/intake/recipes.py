"""Keeping the options that settle a source under a name, and applying them to its next file."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, BinaryIO, TypeVar

from pydantic import BaseModel, ValidationError

from app.db import activity, recipes
from app.db.database import Database
from app.domain.customers import customer_id
from app.domain.errors import InvalidInput, NotFound, WrongState, quoted
from app.domain.grids import Grid
from app.domain.prices import PriceKind
from app.domain.recipes import Recipe
from app.formats import PriceOptions, ReadingOptions
from app.formats.signature import header_signature
from app.formats.zones import zone_of_option
from app.services.writing import writing

Options = TypeVar("Options", bound=BaseModel)

MAX_RECIPES = 1000


class _PriceRecipe(PriceOptions):
    """The options that a recipe for prices may hold."""

    kind: PriceKind | None = None


def save(
    db: Database, grid: Grid, name: str, options: Mapping[str, Any], *, made_for: BinaryIO | None = None, now: datetime
) -> Recipe:
    """Add a recipe, or replace the one of that name. `made_for` is a file, for whose header it is then suggested.

    `InvalidInput` is raised unless the options are all valid for readings, or all for prices.
    """
    checked, header = _checked(options), header_signature(made_for) if made_for else None
    with writing(db, grid) as (tx, grid):
        known = recipes.by_name(tx, grid)
        before = known.get(customer_id(name, "recipe"))
        if before is None and len(known) >= MAX_RECIPES:
            raise WrongState(f"The grid has {MAX_RECIPES:,} recipes, which is the limit. Delete one.")
        recipe = Recipe(name, checked, header or (before.header if before else None))
        if recipe != before:
            recipes.save(tx, grid, recipe)
            activity.add(tx, grid, "recipe.save", now, name=name, options=checked)
    return recipe


def delete(db: Database, grid: Grid, name: str, *, now: datetime) -> None:
    """Delete a recipe, or raise `NotFound`. What was read with it stays as it is."""
    with writing(db, grid) as (tx, grid):
        if name not in recipes.by_name(tx, grid):
            raise NotFound(f"The grid has no recipe {quoted(name)}.")
        recipes.delete(tx, grid, name)
        activity.add(tx, grid, "recipe.delete", now, name=name)


def of_grid(db: Database, grid: Grid) -> list[Recipe]:
    """Return the grid's recipes, in order of name."""
    with db.snapshot() as tx:
        return list(recipes.by_name(tx, grid).values())


def options_of(db: Database, grid: Grid, name: str | None) -> dict[str, Any]:
    """Return a recipe's options, or none for no name. An unknown name is `InvalidInput`."""
    if name is None:
        return {}
    known = {recipe.name: recipe for recipe in of_grid(db, grid)}
    if name not in known:
        raise InvalidInput(f"The grid has no recipe {quoted(name)}. Save it first, or leave recipe out.", recipe=known)
    return known[name].options


def applied(db: Database, grid: Grid, name: str | None, model: type[Options], own: Mapping[str, Any]) -> Options:
    """Return an upload's own options, with the recipe's for those that it leaves out."""
    options = options_of(db, grid, name)
    if foreign := [option for option in options if option not in model.model_fields]:
        raise InvalidInput(
            f"The recipe {quoted(name)} has {foreign[0]}, which this route does not take. Name another recipe.",
            recipe=[each.name for each in of_grid(db, grid) if each.options.keys() <= model.model_fields.keys()],
        )
    return model.model_validate({**options, **own})


def suggested(known: list[Recipe], source: BinaryIO) -> list[Recipe]:
    """Return the recipes that were made for a file with the same header."""
    header = header_signature(source) if any(recipe.header for recipe in known) else None
    return [recipe for recipe in known if header and recipe.header == header]


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that are given, each in its own type."""
    for_prices = options.keys() & (_PriceRecipe.model_fields.keys() - ReadingOptions.model_fields.keys())
    try:
        valid = (_PriceRecipe if for_prices else ReadingOptions).model_validate(options)
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"]
        if fault["type"] == "extra_forbidden":
            reason = f"There is no such option for {'prices' if for_prices else 'a file'}; check it against /docs"
        raise InvalidInput(f"{quoted(fault['loc'][0] if fault['loc'] else 'options')}: {reason}.") from error
    if valid.timezone is not None:
        try:
            zone_of_option(valid.timezone)
        except InvalidInput as error:
            raise InvalidInput(f"timezone: {error}") from error
    return valid.model_dump(mode="json", exclude_unset=True, exclude_none=True)
