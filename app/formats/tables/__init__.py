"""Tables of any layout, whether they come as CSV, a workbook, Parquet or JSON.

One file's way through the four stages, which import-linter keeps in this order:

    Meter:;4711
    Datum;Von;Bezug [kWh]
    15.01.2025;00:00;0,5

1. `sources` finds the semicolons, and gives a `Sheet`: rows of text with their line numbers.
2. `cells` reads single texts: "Bezug [kWh]" is import in kWh, and "15.01.2025" is a date.
3. `detect` looks at the options and the first rows. Line 2 is the header, the first two columns give a start in the
   grid's zone, the third holds import, and the preamble names the meter. The result is a `Plan`.
4. `read` walks all rows by the plan, and yields them as `Batch`es: meter 4711 took 0.5 kWh from 23:00 UTC on.

`app.formats.assembly` then finds how long each value lasts, and fits the values to the grid's days.
"""
