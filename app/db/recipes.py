"""A grid's recipes."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from app.db.database import Transaction
from app.db.tables import recipes
from app.domain.grids import Grid
from app.domain.recipes import Recipe


def by_name(tx: Transaction, grid: Grid) -> dict[str, Recipe]:
    """Return all of the grid's recipes, in order of name."""
    query = sa.select(*recipes.c["name", "options", "header"]).where(recipes.c.grid_id == grid.id)
    return {row.name: Recipe(*row) for row in tx.execute(query.order_by(recipes.c.name))}


def save(tx: Transaction, grid: Grid, recipe: Recipe) -> None:
    """Add a recipe, or replace the one of its name."""
    contents = {"options": recipe.options, "header": recipe.header}
    statement = insert(recipes).values(grid_id=grid.id, name=recipe.name, **contents)
    tx.execute(statement.on_conflict_do_update(index_elements=["grid_id", "name"], set_=contents))


def delete(tx: Transaction, grid: Grid, name: str) -> None:
    tx.execute(sa.delete(recipes).filter_by(grid_id=grid.id, name=name))
