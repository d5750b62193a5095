"""The baseline for reading a rate: FastAPI, SQLAlchemy and one primary-key query, with no key, checks or log."""

import os
from datetime import date
from functools import partial

import psycopg
import sqlalchemy as sa
from fastapi import FastAPI

_QUERY = sa.text("SELECT mci FROM assignments WHERE grid_id = :grid AND day = :day AND customer = :customer")

engine = sa.create_engine(
    "postgresql+psycopg://", creator=partial(psycopg.connect, os.environ["GRIDRATE_DATABASE_URL"])
)
app = FastAPI()


@app.get("/{grid}/{customer}/{day}")
def get_mci(grid: int, customer: str, day: date) -> dict[str, int]:
    with engine.connect() as connection:
        return {"mci": connection.execute(_QUERY, {"grid": grid, "day": day, "customer": customer}).scalar_one()}
