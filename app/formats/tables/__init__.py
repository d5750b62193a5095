"""Tables of any layout, whether they come as CSV, a workbook, Parquet or JSON."""
