"""What kinds of customer each tariff holds."""

from typing import Literal

from pydantic import BaseModel, Field

from app.domain.analysis.anatomy import anatomies, cross_table
from app.domain.analysis.kmeans import ProfileClusters, profile_clusters
from app.domain.errors import TooLarge
from app.services.analysis.period import Period
from app.services.analysis.reports import ClusterCount, Findings, Rate, Seed, Shape
from app.services.analysis.study import RhoOptions, StudyReport, study

_MOST_TARIFFS = 500
_SHAPE_DECIMALS = 6


class InsideOptions(RhoOptions):
    k: ClusterCount = 30
    subclusters: int = Field(4, ge=1, le=10, description="The most kinds of profile to find in one tariff.")
    seed: Seed = 0


class ShapeCluster(BaseModel):
    id: int
    size: int
    mci: Rate = Field(description="The MCI of its centre.")
    centre: Shape


class InsideTariff(BaseModel):
    id: int
    rate: Rate
    size: int
    sigma: float = Field(description="Its members' mean L1 distance from the centre, from 0 to 2.", examples=[0.61])
    centre: Shape
    subclusters: list[ShapeCluster]


class InsideReport(StudyReport):
    kind: Literal["inside-tariffs"] = "inside-tariffs"
    tariffs: list[InsideTariff] = Field(description="Cheapest first.")
    profile_clusters: list[ShapeCluster] = Field(description="Cheapest first.")
    cross_table: list[list[int]] = Field(
        description="Counts of profiles: a row a tariff, a column a profile cluster.", examples=[[[9, 1], [2, 14]]]
    )


def inside_tariffs(period: Period, options: InsideOptions) -> Findings[InsideReport, BaseModel]:
    """Describe each tariff by its members' load shapes, and count its overlap with each profile cluster."""
    subject = study(period, options)
    tariffs = subject.tariffs
    if len(tariffs) > _MOST_TARIFFS:
        raise TooLarge(
            f"There are {len(tariffs):,} tariffs, and at most {_MOST_TARIFFS} are described. Give a larger rho."
        )
    by_profile = profile_clusters(subject.population, options.k, options.seed)
    described = zip(
        subject.tariff_ids, tariffs.rates, anatomies(tariffs, options.subclusters, options.seed), strict=True
    )
    report = InsideReport(
        **subject.heading(),
        tariffs=[
            InsideTariff(
                id=number,
                rate=rate,
                size=len(anatomy.members),
                sigma=anatomy.sigma,
                centre=anatomy.centre.round(_SHAPE_DECIMALS).tolist(),
                subclusters=_shape_clusters(anatomy.subclusters),
            )
            for number, rate, anatomy in described
        ],
        profile_clusters=_shape_clusters(by_profile),
        cross_table=cross_table(tariffs, by_profile).tolist(),
    )
    return Findings(report)


def _shape_clusters(clusters: ProfileClusters) -> list[ShapeCluster]:
    columns = zip(clusters.sizes, clusters.rates, clusters.centres.round(_SHAPE_DECIMALS).tolist(), strict=True)
    return [
        ShapeCluster(id=number, size=size, mci=mci, centre=centre)
        for number, (size, mci, centre) in enumerate(columns, start=1)
    ]
