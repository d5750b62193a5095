"""The formats that are no tables: each module tells its format by its opening, and reads it into batches."""
