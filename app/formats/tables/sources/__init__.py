"""Stage 1: from the bytes of CSV, a workbook, Parquet or JSON to rows of text."""
