"""Price and bill a day through the client that `check-client` generates."""

import os
import sys
from datetime import date
from io import BytesIO

from gridrate_client import AuthenticatedClient, models
from gridrate_client.api.analysis import get_audit
from gridrate_client.api.grids import put_grid
from gridrate_client.api.ledger import read_ledger
from gridrate_client.api.prices import put_prices
from gridrate_client.api.readings import post_profiles, upload_readings
from gridrate_client.api.settlement import close_day
from gridrate_client.api.statements import grid_statement
from gridrate_client.api.tariffs import get_tariffs
from gridrate_client.types import File

DAY = date(2025, 1, 15)
client = AuthenticatedClient(sys.argv[1], token=os.environ["GRIDRATE_ADMIN_KEY"], raise_on_unexpected_status=True)


def one_kwh_an_hour(customer):
    rows = "".join(f"{customer},{DAY}T{hour:02}:00Z,1\n" for hour in range(24))
    return File(BytesIO(f"customer,start,kwh\n{rows}".encode()), "readings.csv")


settings = models.GridIn("UTC", "EUR", models.GridInIntervalMinutes(60), rho="0.005")
assert put_grid.sync("town", client=client, body=settings).rho == "0.005"
missing = get_tariffs.sync("town", DAY, client=client)
assert (type(missing), missing.status) == (models.Problem, 404)

put_prices.sync("town", DAY, client=client, body=models.PricesIn(models.PriceKind.ACTUAL, "EUR/kWh", [0.25] * 24))
reports = [
    post_profiles.sync("town", DAY, client=client, body=models.ProfilesIn([models.ProfileIn("a", [1.0] * 24)])),
    upload_readings.sync("town", client=client, body=one_kwh_an_hour("b")),
    upload_readings.sync("town", client=client, body=models.UploadReadingsFilesBody(one_kwh_an_hour("c"))),
]
assert [report.new for report in reports] == [1, 1, 1]
assert get_audit.sync("town", DAY, client=client).profiles == 3

assert [tariff.rate for tariff in close_day.sync("town", DAY, client=client).tariffs] == ["0.25"]
assert [line.amount for line in read_ledger.sync("town", client=client).items] == ["6"] * 3
assert grid_statement.sync("town", client=client, from_=DAY, to=DAY).total == "18.00"
print("The generated client billed 3 customers 18.00 EUR.")
