"""Recipes: named sets of file options."""

from typing import Annotated, Any, TypeVar

from fastapi import Path, Request, Response
from pydantic import BaseModel, Field, model_validator

from app.api.dependencies import GRID, Db, Now, Operator, WritersDb
from app.api.fields import Body
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.domain.grids import Grid
from app.services import Database
from app.services.intake import recipes

router = guarded_router("", "Recipes")

RecipeName = Annotated[str, Path(examples=["portal"])]
_EXAMPLE = {"unit": "kWh", "stamp": "end"}


class UploadQuery(BaseModel):
    """What an upload's query has beside the file's options."""

    recipe: str | None = Field(None, description="A recipe to take options from. Those given here win.")
    dry_run: bool = Field(False, description="Report what would happen, and store nothing.")


Query = TypeVar("Query", bound=UploadQuery)


class RecipeIn(Body):
    options: dict[str, str | bool | int | float | None] = Field(
        description="Options of a file of readings, or of one of prices. They may also be the whole body.",
        examples=[_EXAMPLE],
    )

    @model_validator(mode="before")
    @classmethod
    def _wrapped(cls, body: Any) -> Any:
        return {"options": body} if isinstance(body, dict) and "options" not in body else body


class RecipeOut(BaseModel):
    name: str
    options: dict[str, str | bool | int | float] = Field(examples=[_EXAMPLE])


def with_recipe(query: Query, request: Request, db: Database, grid: Grid) -> Query:
    """Return an upload's query, with its recipe's options for those that the URL leaves out."""
    own = query.model_dump(include=set(request.query_params))
    return recipes.applied(db, grid, query.recipe, type(query), own)


@router.put(GRID + "/recipes/{name}")
def put_recipe(grid: Operator, name: RecipeName, body: RecipeIn, db: WritersDb, now: Now) -> RecipeOut:
    """Save file options under a name, or replace those of that name. An upload then takes `recipe=NAME`."""
    return RecipeOut(name=name, options=recipes.save(db, grid, name, body.options, now=now).options)


@router.get(GRID + "/recipes", response_model=Page[RecipeOut], responses=OR_CSV)
def list_recipes(grid: Operator, listing: Listing, db: Db) -> Response:
    """List the recipes, by name."""
    window = listing.window
    found = [each for each in recipes.of_grid(db, grid) if each.name > window.after][: window.limit]
    items = (RecipeOut(name=each.name, options=each.options) for each in found)
    return listing.answer(RecipeOut, items, lambda item: item.name)


@router.delete(GRID + "/recipes/{name}", status_code=204)
def delete_recipe(grid: Operator, name: RecipeName, db: WritersDb, now: Now) -> None:
    """Delete a recipe. What was read with it stays as it is."""
    recipes.delete(db, grid, name, now=now)
